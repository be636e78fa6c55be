//! Playing the study's sound files, and recording takes.

use dwell_experiment::event::Micros;
use dwell_experiment::script::{Helper, Loaded, arguments, strings, warn};
use dwell_experiment::{Diagnostic, Severity, Study, prefs};
use dwell_tcl::{Error, Interp, Result, Value};

use crate::audio::{Device, Sound, Source, TakeFormat, TakeId, TakeOrder};
use crate::session::{Host, Wait};

pub(super) const HELPERS: &[(&str, Helper)] = &[
    ("loadSound", load_sound),
    ("playSound", play_sound),
    ("afterSound", after_sound),
    ("deleteSound", delete_sound),
    ("deleteSounds", delete_sounds),
    ("loadWordAudio", load_word_audio),
    ("playWord", play_word),
    ("deleteWordAudio", delete_word_audio),
    ("startRecording", start_recording),
    ("stopRecording", stop_recording),
    ("saveSound", save_sound),
    // These kept a sound card awake, and here it stays open all session.
    ("initSilence", |_, _| Ok(().into())),
    ("playSilence", |_, _| Ok(().into())),
    ("deleteSilence", |_, _| Ok(().into())),
];

const MAX_SOUNDS: usize = 10_000;

fn load_sound(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [file, name] = arguments(args, "loadSound file name")?;
    let study = Loaded::of(interp).study().clone();
    let audio = interp.session().audio(Device::Loudspeaker)?;
    let sound = match find(&study, file) {
        Some((path, bytes)) => audio.load(path, bytes)?,
        None => {
            let beep = audio.beep()?;
            report_missing(interp, file);
            beep
        }
    };
    let sounds = &mut interp.session().sounds;
    // Many short sounds add up, and this leaves room for the next.
    sounds.memory.allow(sound.bytes()).map_err(|_| {
        Error::new(format!(
            "{file}: this computer or its `ulimit` allows no memory for more sounds; use deleteSound"
        ))
    })?;
    let loaded = &mut sounds.loaded;
    if loaded.len() >= MAX_SOUNDS {
        return Err(Error::new(format!("{MAX_SOUNDS} sounds may be loaded; use deleteSound")));
    }
    loaded.insert(name.to_string(), sound);
    Ok(().into())
}

/// Old studies name their sounds by paths on computers long gone, so any tail of a path will do.
fn find<'a>(study: &'a Study, file: &Value) -> Option<(&'a str, &'a [u8])> {
    // Scripts pass an item's lines as they are, which braces a name with a space in it.
    let first = strings(file).ok().and_then(|lines| lines.into_iter().next());
    [file.to_string()].into_iter().chain(first).find_map(|path| {
        let tails = path.match_indices(['/', '\\']).map(|(at, _)| &path[at + 1..]);
        [path.as_str()].into_iter().chain(tails).find_map(|tail| study.file(tail))
    })
}

fn report_missing(interp: &mut Interp, file: &Value) {
    let message = format!("the sound \"{file}\" is missing, so a beep stands in");
    let trial = interp.session().log.trial();
    match trial.and_then(|code| Loaded::of(interp).item(&code.to_string())?.place.clone()) {
        Some(item) => {
            Loaded::of(interp).findings.push(Diagnostic::new(Severity::Warning, message).at(&item))
        }
        None => warn(interp, message),
    }
}

fn loaded(interp: &mut Interp, name: &Value) -> Result<Sound> {
    let sound = interp.session().sounds.loaded.get(name.as_str()).cloned();
    sound.ok_or_else(|| Error::new(format!("no sound \"{name}\" is loaded")))
}

/// With no callback, it returns when the last sample has been played.
fn play_sound(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let (name, callback, is_solo) = match args {
        [name] => (name, Value::default(), false),
        [name, callback] => (name, callback.clone(), false),
        [name, callback, solo] => (name, callback.clone(), solo.as_bool()?),
        _ => return Err(Error::usage("playSound name ?callback? ?solo?")),
    };
    let sound = loaded(interp, name)?;
    let (now, mut end) = start(interp, &sound, is_solo)?;
    if !callback.as_str().is_empty() {
        let started = interp.session().sounds.started;
        let script = Value::list(["afterSound".into(), started.into(), callback]);
        return interp.call("after", &[(end - now).millis().into(), script]);
    }
    let mut shown = interp.present()?;
    loop {
        interp.idle(&mut shown, end)?;
        let now = interp.session().now();
        if !interp.session().audio(Device::Loudspeaker)?.is_playing(now) {
            return Ok(().into());
        }
        end = now + Micros::from_millis(1);
    }
}

/// Runs a callback once its sound, which is due to have ended, has truly played its last sample.
fn after_sound(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [started, callback] = arguments(args, "afterSound number callback")?;
    let session = interp.session();
    // With a later sound over it, its own end cannot be told.
    let (is_latest, now) = (started.as_int()? == session.sounds.started, session.now());
    if is_latest && session.audio(Device::Loudspeaker)?.is_playing(now) {
        let again = Value::list(["afterSound".into(), started.clone(), callback.clone()]);
        return interp.call("after", &[1_i64.into(), again]);
    }
    interp.eval_global(callback)
}

/// Gives the time now, and the time at which the sound should end.
fn start(interp: &mut Interp, sound: &Sound, is_solo: bool) -> Result<(Micros, Micros)> {
    let now = interp.session().now();
    interp.session().sounds.started += 1;
    let audio = interp.session().audio(Device::Loudspeaker)?;
    if is_solo {
        audio.hush(now);
    }
    Ok((now, audio.play(now, sound)?))
}

fn delete_sound(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [name] = arguments(args, "deleteSound name")?;
    interp.session().sounds.loaded.remove(name.as_str());
    Ok(().into())
}

fn delete_sounds(interp: &mut Interp, _: &[Value]) -> Result<Value> {
    interp.session().sounds.loaded.clear();
    Ok(().into())
}

/// An item's code as it stands in the names of sound files.
pub(crate) fn file_stem(interp: &Interp, code: &Value) -> Result<String> {
    Ok(code.as_str().replace(':', &prefs::AUDIO_JOIN_MARK.get(interp)?))
}

fn word_sound(number: i64) -> Value {
    format!("word{number}").into()
}

fn load_word_audio(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [code, count] = arguments(args, "loadWordAudio code n")?;
    let (folder, stem) = (prefs::AUDIO_DIR.get(interp)?, file_stem(interp, code)?);
    let (mark, extension) =
        (prefs::AUDIO_JOIN_MARK.get(interp)?, prefs::AUDIO_EXTENSION.get(interp)?);
    for number in 0..count.as_int()? {
        let file = format!("{folder}/{stem}/{stem}{mark}{}.{extension}", number + 1);
        interp.call("loadSound", &[file.into(), word_sound(number)])?;
    }
    Ok(().into())
}

/// Starts a block's sound in the place of the last, and returns at once.
fn play_word(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [number] = arguments(args, "playWord n")?;
    let sound = loaded(interp, &word_sound(number.as_int()?))?;
    start(interp, &sound, true).map(|_| ().into())
}

fn delete_word_audio(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [count] = arguments(args, "deleteWordAudio n")?;
    for number in 0..count.as_int()?.min(MAX_SOUNDS as i64) {
        interp.call("deleteSound", &[word_sound(number)])?;
    }
    Ok(().into())
}

/// Loads the sounds of the current sentence's blocks, if `PlayWords` asks for them.
pub(crate) fn load_blocks(interp: &mut Interp, code: &Value) -> Result<bool> {
    let is_wanted = prefs::PLAY_WORDS.get(interp)? && !code.as_str().is_empty();
    if is_wanted {
        interp.call(
            "loadWordAudio",
            &[code.clone(), interp.global("NumWords").unwrap_or_default()],
        )?;
    }
    Ok(is_wanted)
}

/// Starts a take in the running trial, in the format of `RecordOptions`.
pub(crate) fn start_take(interp: &mut Interp, name: String, source: Source) -> Result<TakeId> {
    let format = TakeFormat::parse(&prefs::RECORD_OPTIONS.get(interp)?)
        .map_err(|cause| prefs::RECORD_OPTIONS.fault(interp, &format!("is wrong: {cause}")))?;
    let session = interp.session();
    let order = TakeOrder { name, code: session.log.trial().unwrap_or_default(), source, format };
    let now = session.now();
    let device =
        if source == Source::Microphone { Device::Microphone } else { Device::Loudspeaker };
    Ok(session.audio(device)?.start_take(now, order)?)
}

fn start_recording(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [name] = arguments(args, "startRecording name")?;
    // If the session stops before the script saves it, it goes by its trial's name.
    let trial = interp.session().log.trial().map_or(name.clone(), |code| code.to_string().into());
    let take =
        start_take(interp, format!("{}.wav", file_stem(interp, &trial)?), Source::Microphone)?;
    let session = interp.session();
    if let Some(unsaved) = session.sounds.recordings.insert(name.to_string(), take) {
        let now = session.now();
        let audio = session.audio(Device::Microphone)?;
        audio.stop_take(now, unsaved);
        audio.discard_take(unsaved);
    }
    Ok(().into())
}

fn stop_recording(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [name] = arguments(args, "stopRecording name")?;
    let session = interp.session();
    let (take, now) = (session.sounds.recordings.get(name.as_str()).copied(), session.now());
    let take = take.ok_or_else(|| Error::new(format!("there is no recording \"{name}\"")))?;
    session.audio(Device::Microphone)?.stop_take(now, take);
    Ok(().into())
}

/// Whatever folder the script names, the take goes in the subject's own.
fn save_sound(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [name, file] = arguments(args, "saveSound name file")?;
    stop_recording(interp, &args[..1])?;
    let session = interp.session();
    let file = file.as_str().rsplit(['/', '\\']).next().unwrap_or_default();
    if let Some(take) = session.sounds.recordings.remove(name.as_str()) {
        session.audio(Device::Microphone)?.keep_take(take, file);
    }
    Ok(().into())
}
