//! How scripts read the study's files, and nothing outside it.

use std::collections::BTreeSet;

use dwell_tcl::{Error, Files, Interp, Location, Result, Value, list};

use super::{Helper, Loaded, arguments, screens};
use crate::{Diagnostic, Encoding, Severity, Study, prefs};

pub(super) const HELPERS: &[(&str, Helper)] = &[("encSource", enc_source), ("openFile", open_file)];

/// The largest items file or script, in bytes.
const MAX_TEXT: usize = 16 << 20;

pub(super) struct StudyFiles(pub Study);

impl Files for StudyFiles {
    fn read(&self, path: &str) -> Result<String> {
        let (path, bytes) = self.0.file(path).ok_or_else(|| {
            Error::new(format!("couldn't read file \"{path}\": the study has no such file"))
        })?;
        Ok(decode(path, bytes, None)?.text)
    }

    fn exists(&self, path: &str) -> bool {
        self.0.file(path).is_some() || self.is_directory(path)
    }

    fn is_directory(&self, path: &str) -> bool {
        !self.list(path).is_empty()
    }

    fn list(&self, directory: &str) -> Vec<String> {
        let Some(directory) = self.0.normalize(directory) else { return Vec::new() };
        let prefix = if directory.is_empty() { directory } else { directory + "/" };
        let inside = self.0.files().filter_map(|(path, _)| path.strip_prefix(&prefix));
        let names: BTreeSet<_> = inside.filter_map(|path| path.split('/').next()).collect();
        names.into_iter().map(str::to_owned).collect()
    }
}

pub(super) struct TextFile {
    pub path: String,
    pub text: String,
    pub encoding: Encoding,
    pub is_declared: bool,
}

fn fault(path: &str, cause: String) -> Error {
    Error::new(cause).at(Location { file: path.to_owned(), line: 1 })
}

pub(super) fn check_size(path: &str, bytes: &[u8]) -> Result<()> {
    if bytes.len() > MAX_TEXT {
        return Err(fault(path, format!("a text file may hold {} MiB", MAX_TEXT >> 20)));
    }
    Ok(())
}

fn decode(path: &str, bytes: &[u8], declared: Option<Encoding>) -> Result<TextFile> {
    check_size(path, bytes)?;
    let decoded =
        Encoding::decode(bytes, declared).map_err(|cause| fault(path, cause.to_string()))?;
    Ok(TextFile {
        path: path.to_owned(),
        text: decoded.text.into_owned(),
        encoding: decoded.encoding,
        is_declared: declared == Some(decoded.encoding),
    })
}

pub(super) fn declared_encoding(interp: &Interp) -> Result<Option<Encoding>> {
    let name = prefs::LANG_ENCODING.get(interp)?;
    let named = (!name.is_empty()).then(|| Encoding::named(&name)).transpose();
    named.map_err(|cause| prefs::LANG_ENCODING.fault(interp, &cause.to_string()))
}

/// Editors on Windows and macOS add `.txt` without asking.
fn find<'a>(study: &'a Study, name: &str) -> Option<(&'a str, &'a [u8])> {
    study.file(name).or_else(|| study.file(&format!("{name}.txt")))
}

/// The path of the table that `name` is, or that stands in place of a file of that name.
pub(super) fn find_table(interp: &mut Interp, name: &str) -> Result<Option<String>> {
    const ENDINGS: [&str; 3] = [".csv", ".tsv", ".xlsx"];
    let Loaded { study, findings, .. } = Loaded::of(interp);
    let path = |name: &str| study.file(name).map(|file| file.0.to_owned());
    if ENDINGS.iter().any(|ending| name.to_ascii_lowercase().ends_with(ending)) {
        return Ok(path(name));
    }
    let mut tables: Vec<_> =
        ENDINGS.iter().filter_map(|ending| path(&format!("{name}{ending}"))).collect();
    match (find(study, name), &tables[..]) {
        (Some((plain, _)), [table, ..]) => {
            let message = format!("this table is not read, since there is a file {plain}");
            findings.push(Diagnostic::new(Severity::Warning, message).in_file(table));
            Ok(None)
        }
        (None, [first, second, ..]) => {
            Err(fault(first, format!("there is also {second}; keep one, or name one in ItemFile")))
        }
        _ => Ok(tables.pop()),
    }
}

/// A file of the study in `LangEncoding`, or `None` if there is no such file.
pub(super) fn read(interp: &mut Interp, name: &str) -> Result<Option<TextFile>> {
    let study = Loaded::of(interp).study.clone();
    let Some((path, bytes)) = find(&study, name) else {
        return word_processed(&study, name).map_or(Ok(None), Err);
    };
    let declared = declared_encoding(interp)?;
    let file = decode(path, bytes, declared)?;
    if let Some((line, doubt)) = file.encoding.doubt(bytes, &file.text, file.is_declared) {
        let place = Location { file: file.path.clone(), line };
        Loaded::of(interp).findings.push(Diagnostic::new(Severity::Warning, doubt).at(&place));
    }
    Ok(Some(file))
}

/// The error for `name.rtf` or the like, where it stands in place of the items file.
fn word_processed(study: &Study, name: &str) -> Option<Error> {
    let candidates = ["rtf", "doc", "docx", "odt"].map(|extension| format!("{name}.{extension}"));
    let (path, bytes) = candidates.iter().find_map(|candidate| study.file(candidate))?;
    decode(path, bytes, None).err()
}

pub(super) fn missing(interp: &mut Interp, name: &Value) -> Error {
    let study = Loaded::of(interp).study.name();
    Error::new(format!("the study \"{study}\" has no file \"{name}\""))
}

/// Runs one of the study's scripts at global level. If it is missing, the screens in `name.md`
/// are shown, if there is that.
pub fn source(interp: &mut Interp, name: &str) -> Result<()> {
    // Labs keep the Word original of a script that they have since removed.
    if find(&Loaded::of(interp).study, name).is_none() {
        return show_screens(interp, name);
    }
    read(interp, name)?.map_or(Ok(()), |file| interp.eval_file(&file.path, &file.text).map(drop))
}

fn show_screens(interp: &mut Interp, name: &str) -> Result<()> {
    let Some(file) = read(interp, &format!("{name}.md"))? else { return Ok(()) };
    let mut commands: Vec<_> = screens::split(&file.text)
        .into_iter()
        .map(|(line, text)| (line, "instruct", text))
        .collect();
    let is_continuing = interp.global("Continuing").is_some_and(|it| it.as_bool().unwrap_or(false));
    if name == prefs::INTRO_FILE.get(interp)? && !is_continuing {
        let (experiment, closing) =
            (prefs::PRACTICE_EXP.get(interp)?, prefs::PRACTICE_OVER.get(interp)?);
        let (screens, items) = (commands.len(), Loaded::of(interp).items().iter());
        commands.extend(
            items
                .filter(|it| it.code.experiment == experiment)
                .map(|it| (0, "presentItem", it.code.to_string())),
        );
        commands.extend(
            (commands.len() > screens && !closing.is_empty()).then_some((0, "command", closing)),
        );
    }
    // As scripts, they have a place in the file for any complaint to name.
    commands.into_iter().try_for_each(|(line, command, argument)| {
        let script = "\n".repeat(line) + &list::join([command, &argument]);
        interp.eval_file(&file.path, &script).map(drop)
    })
}

/// Runs the preferences, which may themselves be in the encoding that they declare.
pub(super) fn source_preferences(interp: &mut Interp) -> Result<()> {
    let study = Loaded::of(interp).study.clone();
    let name = prefs::PREF_FILE.get(interp)?;
    let Some((path, bytes)) = find(&study, &name) else {
        return word_processed(&study, &name).map_or(Ok(()), Err);
    };
    let mut file = decode(path, bytes, None)?;
    if file.encoding != Encoding::UTF8 && !file.encoding.is_utf16() {
        let own = dwell_tcl::commands(&file.text).find_map(|(_, command)| {
            let words = list::split(command).ok()?;
            let [set, variable, name] = words.as_slice() else { return None };
            (set == "set" && variable == "LangEncoding").then(|| Encoding::named(name).ok())?
        });
        file = decode(path, bytes, own.or(declared_encoding(interp)?))?;
    }
    interp.eval_file(&file.path, &file.text).map(drop)
}

fn enc_source(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [name] = arguments(args, "encSource file")?;
    let file = read(interp, name.as_str())?.ok_or_else(|| missing(interp, name))?;
    interp.eval_file(&file.path, &file.text)
}

fn open_file(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    arguments::<2>(args, "openFile file mode")?;
    interp.call("open", args)
}
