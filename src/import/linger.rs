//! Importing a folder of Linger results: whose they are, what was planned, and who finished.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use dwell_experiment::event::Ending;
use dwell_experiment::results::{Mark, Transcript, read_itm};
use dwell_experiment::{Design, Encoding, Plan, Side, Study, Subject, TrialCode, prefs, script};
use dwell_proto::v1::record;
use dwell_proto::{
    Assignment, Digest, Pairing, PartId, Pool, Revision, SessionId, Tally, durable, encode_event,
};

use super::{Importer, files, has_extension};

/// No member can have this name, so no station can add to such a part.
const BOOTH: &str = "(Linger)";
/// A session of an hour takes some 100 KB.
const MAX_FILE_BYTES: u64 = 16 << 20;

/// Some .dat files of one folder.
pub(super) struct Results {
    study: String,
    folder: PathBuf,
    dats: Vec<PathBuf>,
    /// The folder that holds `Results`.
    experiment: Option<PathBuf>,
}

/// What there is to judge a file by.
struct Setting<'a> {
    name: &'a str,
    study: Option<Study>,
    encoding: Option<Encoding>,
    itms: Vec<PathBuf>,
    /// Those of the folder.
    marks: Vec<Mark>,
    /// How many trials most of the folder's subjects ran.
    usual_trials: usize,
}

impl Results {
    /// `None` if `path` leads to no .dat file.
    pub(super) fn find(path: &Path, study: Option<&str>) -> Result<Option<Self>> {
        let (folder, dats) = if path.is_dir() {
            let inner = ["Results", "results", "RESULTS"].map(|name| path.join(name));
            let folder = inner.into_iter().find(|it| it.is_dir()).unwrap_or(path.to_owned());
            (folder.clone(), files(&folder, "dat")?)
        } else {
            let dats = Vec::from_iter(has_extension(path, "dat").then(|| path.to_owned()));
            (Path::new(".").join(path).with_file_name(""), dats)
        };
        if dats.is_empty() {
            return Ok(None);
        }
        let whole = folder.canonicalize().map_err(durable::at(&folder))?;
        let is_results = whole.file_name().is_some_and(|it| it.eq_ignore_ascii_case("Results"));
        let experiment = whole.parent().filter(|_| is_results).map(Path::to_owned);
        let evident = experiment.as_ref().and_then(|it| it.file_name()?.to_str());
        let study = study.or(evident).map(str::to_owned).with_context(|| {
            format!("say which study the results in {} are of, with --study NAME", path.display())
        })?;
        Ok(Some(Self { study, folder, dats, experiment }))
    }

    pub(super) async fn import(self, importer: &mut Importer) -> Result<()> {
        let mut study = importer.study(&self.study).await?;
        if study.is_none() {
            study = self.own_study();
            match &study {
                Some(study) => importer.add_study(study).await?,
                None => eprintln!(
                    "note: the lab has no files of {}; push a folder of that name to run more subjects",
                    self.study
                ),
            }
        }
        let encoding = study.as_ref().and_then(declared_encoding);
        let setting = Setting {
            name: &self.study,
            study,
            encoding,
            itms: files(&self.folder, "itm")?,
            marks: Mark::of_folder(&self.folder),
            usual_trials: usual_trials(&files(&self.folder, "dat")?, encoding),
        };
        let marks = self.dats.iter().map(|path| Mark::of_subject(path, &setting.marks));
        for marks in BTreeSet::from_iter(marks) {
            if let [mark] = marks[..] {
                let pool = mark.pool();
                eprintln!(
                    "note: results in {} are marked as {pool}, and join that pool; export and analyze them with --{pool}",
                    self.folder.display()
                );
            }
        }
        for path in &self.dats {
            match setting.transcribe(path) {
                Ok((part, events)) => {
                    importer.add_part(path, part, events, |_| PathBuf::new()).await?
                }
                Err(cause) => importer.refuse(cause),
            }
        }
        Ok(())
    }

    /// The study that the results lie in, if it is there and can run.
    fn own_study(&self) -> Option<Study> {
        let names = ["items", "items.txt", "preferences", "preferences.txt"];
        let is_study = |folder: &&PathBuf| names.iter().any(|name| folder.join(name).is_file());
        let folder = self.experiment.as_ref().filter(is_study)?;
        let study = Study::read(folder).and_then(|study| study.renamed(&self.study));
        let study = study.ok().filter(|study| Design::of(study).is_ok());
        if study.is_none() {
            eprintln!("warning: the study in {} cannot run; see `dwell check`", folder.display());
        }
        study
    }
}

impl Setting<'_> {
    fn transcribe(&self, path: &Path) -> Result<(record::Part, Vec<Vec<u8>>)> {
        let transcript = read(path, self.encoding)?;
        for (line, warning) in &transcript.warnings {
            eprintln!("warning: {}:{line}: {warning}", path.display());
        }
        let (subject, side) = subject(path, &transcript)?;
        let pool = self.pool(path)?;
        let (trials, is_finished) = self.plan(path, subject, transcript.trials());
        let plan = Plan { seed: 0, trials };
        let events: Vec<_> =
            transcript.events(&plan, is_finished).into_iter().map(encode_event).collect();

        // The same subject gets the same session each time, so that a longer file extends it.
        let mut identity = format!("{}\n{}", self.name, subject.label(side));
        if pool != Pool::People {
            identity += &format!("\n{pool}");
        }
        let Digest(hash) = Digest::of(identity.as_bytes());
        let session = SessionId(u64::from_be_bytes(std::array::from_fn(|at| hash[at])));
        let assignment = Assignment {
            part: PartId { session, number: 0 },
            booth: BOOTH.to_owned(),
            study: self.name.to_owned(),
            // The lab fills in these two from the study that it has.
            revision: Revision::UNKNOWN,
            list: 1,
            pool,
            subject,
            plan,
            begun: [].into(),
            pair: side.map(|side| Pairing { side, partner: None }),
        };
        let part = record::Part {
            assignment: Some((&assignment).into()),
            tally: Some(Tally::of(&events).into()),
            ending: Some(if is_finished { Ending::Finished } else { Ending::Quit }.into()),
            summary: None,
            transcribed: true,
        };
        Ok((part, events))
    }

    fn pool(&self, dat: &Path) -> Result<Pool> {
        match Mark::of_subject(dat, &self.marks)[..] {
            [] => Ok(Pool::People),
            [Mark::Pilot] => Ok(Pool::Pilot),
            [Mark::Simulated] => Ok(Pool::Simulated),
            _ => bail!(
                "{}: its folder has both {} and {}; give each pool a folder of its own",
                dat.display(),
                Mark::Pilot.file_name(),
                Mark::Simulated.file_name()
            ),
        }
    }

    /// The subject's trials, and whether they were run to the end.
    fn plan(
        &self,
        dat: &Path,
        subject: Subject,
        mut run: Vec<TrialCode>,
    ) -> (Vec<TrialCode>, bool) {
        if let Some(planned) = self.itm(dat, &run) {
            // Some trials write no line, so the test is whether the last one was reached.
            let is_finished = planned.last().is_some_and(|last| run.contains(last));
            return (planned, is_finished);
        }
        let Some(Ok(fresh)) = self.study.as_ref().map(|study| Plan::make(study, subject, 1)) else {
            let (count, usual) = (run.len(), self.usual_trials);
            if count < usual {
                eprintln!(
                    "warning: {} has {count} trials where most have {usual}, and no .itm; to \
                     resume it, push the study and import it again",
                    dat.display()
                );
            }
            return (run, count >= usual.max(1));
        };
        let item = |code: &TrialCode| (code.experiment.clone(), code.item.clone());
        let seen: HashSet<_> = run.iter().map(item).collect();
        let lacking = fresh.trials.len().saturating_sub(run.len());
        let count = run.len();
        run.extend(fresh.trials.into_iter().filter(|it| !seen.contains(&item(it))).take(lacking));
        let is_finished = run.len() == count;
        (run, is_finished)
    }

    /// Real folders have .itm files that are noise, a copy of the .dat, or another session's.
    fn itm(&self, dat: &Path, run: &[TrialCode]) -> Option<Vec<TrialCode>> {
        // A pair shares one, which has no letter after its number.
        let shared = label(dat).map(|(subject, _)| (subject, None));
        let is_own = |itm: &&PathBuf| itm.file_stem() == dat.file_stem();
        let is_shared = |itm: &&PathBuf| shared.is_some() && label(itm) == shared;
        let path = self.itms.iter().find(is_own).or_else(|| self.itms.iter().find(is_shared))?;
        let planned = contents(path).ok().and_then(|bytes| read_itm(&bytes, self.encoding));
        let planned = planned.filter(|planned| {
            let planned: HashSet<_> = planned.iter().collect();
            run.iter().filter(|code| planned.contains(code)).count() * 2 >= run.len()
        });
        if planned.is_none() {
            eprintln!(
                "warning: {} is not a list of this subject's trials; their order is taken from the .dat",
                path.display()
            );
        }
        planned
    }
}

/// The file's name decides, so that renaming a file frees it from a number that is taken.
fn subject(path: &Path, transcript: &Transcript) -> Result<(Subject, Option<Side>)> {
    let (named, path) = (label(path), path.display());
    match (named, transcript.subject.as_deref().and_then(Subject::from_label)) {
        // Linger adds the letter to a pair's file name only when the session is finished.
        (Some((named, None)), Some((written, side))) if named == written => Ok((named, side)),
        (Some(named), Some(written)) if named != written => {
            let [name, written] = [named, written].map(|(subject, side)| subject.label(side));
            eprintln!(
                "warning: {path} comes in as subject {name}, but its lines say {written}, which is what `analyze` goes by"
            );
            Ok(named)
        }
        (Some(subject), _) | (None, Some(subject)) => Ok(subject),
        (None, None) => bail!("{path}: neither its name nor its first column is a subject number"),
    }
}

fn label(path: &Path) -> Option<(Subject, Option<Side>)> {
    Subject::from_label(path.file_stem()?.to_str()?)
}

fn read(path: &Path, encoding: Option<Encoding>) -> Result<Transcript> {
    Transcript::read(&contents(path)?, encoding).map_err(|why| anyhow!("{}:{why}", path.display()))
}

fn contents(path: &Path) -> Result<Vec<u8>> {
    let (size, limit) =
        (fs::metadata(path).map_err(durable::at(path))?.len(), MAX_FILE_BYTES >> 20);
    ensure!(size <= MAX_FILE_BYTES, "{}: a subject's file may hold {limit} MiB", path.display());
    Ok(fs::read(path).map_err(durable::at(path))?)
}

/// The commonest number of trials; of several, the greatest.
fn usual_trials(dats: &[PathBuf], encoding: Option<Encoding>) -> usize {
    let mut subjects = HashMap::new();
    for transcript in dats.iter().filter_map(|path| read(path, encoding).ok()) {
        *subjects.entry(transcript.trials().len()).or_insert(0) += 1;
    }
    subjects.remove(&0);
    subjects.into_iter().max_by_key(|&(trials, count)| (count, trials)).map_or(0, |it| it.0)
}

fn declared_encoding(study: &Study) -> Option<Encoding> {
    let mut interp = script::interp(study, Subject(1), 1);
    script::load(&mut interp).ok()?;
    Encoding::named(&prefs::LANG_ENCODING.get(&interp).ok()?).ok()
}
