//! Opens the participant's window, or says why it cannot.

use anyhow::bail;
use dwell_station::Presenter;

/// The flags of every command that seats a participant.
#[derive(Clone, Default, clap::Args)]
pub(crate) struct SoundArgs {
    /// The sound device to record from [default: the system's]
    #[arg(long, value_name = "NAME", env = "DWELL_MICROPHONE")]
    microphone: Option<String>,
    /// The sound device to play through [default: the system's]
    #[arg(long, value_name = "NAME", env = "DWELL_LOUDSPEAKER")]
    loudspeaker: Option<String>,
    /// Milliseconds of sound handled at a time. Less gives a pair less delay; more guards against
    /// gaps on a busy computer [default: 10]
    #[arg(long, value_name = "MS", env = "DWELL_SOUND_PERIOD", value_parser = clap::value_parser!(u8).range(2..=100))]
    sound_period: Option<u8>,
}

#[cfg(feature = "station")]
impl SoundArgs {
    pub(crate) fn devices(
        self,
    ) -> Result<dwell_station::SoundDevices, dwell_station::SoundDeviceError> {
        Ok(dwell_station::SoundDevices::named(self.microphone, self.loudspeaker)?
            .with_period(self.sound_period))
    }
}

/// Whether a window can be expected to open.
pub(crate) fn has_display() -> bool {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let is_built_in = cfg!(any(windows, target_os = "macos"));
    cfg!(feature = "station")
        && (is_built_in || ["DISPLAY", "WAYLAND_DISPLAY", "WAYLAND_SOCKET"].into_iter().any(is_set))
}

/// Runs `work` on another thread while the window is open. Call this on the main thread.
pub(crate) fn with_window<T: Send>(
    work: impl FnOnce(Box<dyn Presenter>) -> anyhow::Result<T> + Send,
) -> anyhow::Result<T> {
    with_window_and_sound(SoundArgs::default(), work)
}

/// The same, with the sound devices that were asked for.
#[cfg(feature = "station")]
pub(crate) fn with_window_and_sound<T: Send>(
    sound: SoundArgs,
    work: impl FnOnce(Box<dyn Presenter>) -> anyhow::Result<T> + Send,
) -> anyhow::Result<T> {
    let devices = sound.devices()?;
    if !has_display() {
        bail!(
            "there is no display to open the window on (neither DISPLAY nor WAYLAND_DISPLAY is \
             set); run this from the desktop, or let bots take part with `dwell simulate` or \
             `dwell station --bot`"
        );
    }
    dwell_station::with_window(|window| work(Box::new(window.with_sound(devices))))?
}

/// Always fails: this build has no window.
#[cfg(not(feature = "station"))]
pub(crate) fn with_window_and_sound<T: Send>(
    _sound: SoundArgs,
    _work: impl FnOnce(Box<dyn Presenter>) -> anyhow::Result<T> + Send,
) -> anyhow::Result<T> {
    bail!(
        "this dwell was built without the `station` feature, so it has no window; only bots can take part"
    )
}
