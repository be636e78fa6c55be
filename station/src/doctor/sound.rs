//! The microphone and the loudspeaker, opened as a session opens them.

use std::thread;
use std::time::Duration;

use dwell_experiment::Severity;

use super::Finding;
use crate::audio::{Audio, AudioError, Device, Engine};
use crate::{SoundDevices, clock};

/// Listens for a second, and then plays a beep. Reading studies need neither, so no fault is grave.
pub fn sound(devices: SoundDevices) -> [Finding; 2] {
    let mut engine = Engine::new(devices, None, Box::new(drop));
    let remedy = "studies with sound need it; `arecord -L` and `aplay -L`, from alsa-utils, list the devices";
    let failed =
        |topic| move |cause| Finding::new(topic, cause).unless(false, Severity::Warning, remedy);
    let findings = [
        listen(&mut engine).unwrap_or_else(failed("Microphone")),
        beep(&mut engine).unwrap_or_else(failed("Loudspeaker")),
    ];
    engine.close(clock::now());
    findings
}

fn listen(engine: &mut Engine) -> Result<Finding, AudioError> {
    engine.open(Device::Microphone)?;
    thread::sleep(Duration::from_secs(1));
    let peak = engine.level(clock::now());
    let text = if peak > 0.0 {
        format!("its peak was {:.0} dB", 20.0 * peak.log10())
    } else {
        "it gave only silence".into()
    };
    Ok(Finding::new("Microphone", text)
        .unless(
            peak > 1e-4,
            Severity::Warning,
            "unmute it or raise its gain, or name another with --microphone",
        )
        .unless(peak < 0.99, Severity::Warning, "it clips; lower its gain"))
}

fn beep(engine: &mut Engine) -> Result<Finding, AudioError> {
    engine.open(Device::Loudspeaker)?;
    let beep = engine.beep()?;
    let end = engine.play(clock::now(), &beep)?;
    thread::sleep(clock::until(end) + Duration::from_millis(500));
    let has_played = !engine.is_playing(clock::now());
    let text = if has_played {
        "a beep was played; if you heard none, raise the volume or name another with --loudspeaker"
    } else {
        "a beep was not played in time"
    };
    Ok(Finding::new("Loudspeaker", text).unless(
        has_played,
        Severity::Warning,
        "close whatever else uses it, or raise --sound-period",
    ))
}
