//! A frame from a study or a Results folder: the rows that Lingalyzer's queries would see.

use std::collections::HashSet;

use super::{Column, Frame, Rows};
use crate::dat::DatFiles;
use crate::engine::{Engine, Origin};
use crate::query::Fault;
use crate::table::Kind;
use crate::{Error, number};

/// Places in a row of reading times.
const SUBJ: usize = 3;
const WNUM: usize = 5;
const WORD: usize = 6;
const RNUM: usize = 7;
const RWRT: usize = 8;
const RSRT: usize = 10;
/// The Z-scores, which a sum does not have.
const SCORES: [usize; 2] = [9, 11];

impl Rows {
    /// Collects the data into the engine's tables.
    pub(crate) fn collect(&self, engine: &mut Engine, folder: &str) -> Result<DatFiles, Error> {
        engine.settings.encoding = self.declared_encoding()?.or(engine.settings.encoding);
        let files = engine.dat_files(folder)?;
        match &*engine.file.name {
            "" => engine.settings.conditions = files.conditions(),
            name => {
                engine.script.warn_if_undefined(name, &engine.settings.conditions, &mut engine.out)
            }
        }
        engine.collect(&files)?;
        if let Some(filter) = &self.filter {
            engine.settings.filter.clone_from(filter);
        }
        Ok(files)
    }

    /// One of the tables that [`Self::collect`] made, with a column for each of the ANOVA_FACTORS.
    pub(crate) fn collected(
        &self,
        engine: &mut Engine,
        folder: &str,
        kind: Kind,
    ) -> Result<Frame, Error> {
        let source = if let Origin::Log { study, .. } = engine.origin { study } else { folder };
        let mut builder = Builder::new(kind, engine.columns.names());
        let mut trial = Trial::default();
        let is_summed = self.sum && kind == Kind::Readings;
        let mut tally = engine.query(kind, "-")?.sift(|scope, _, passes| {
            let fields = scope.fields;
            match (is_summed, passes) {
                (true, _) => trial.add(fields, passes, &mut builder)?,
                (false, true) => builder.push(fields),
                (false, false) => {}
            }
            Ok(builder.rows * 16 * size_of::<u32>())
        })?;
        trial.flush(&mut builder);
        source.clone_into(&mut tally.source);
        let tally = tally.less(trial.broken, "in regions of which the filter took other words");

        let Builder { mut columns, mut factors, anov, .. } = builder;
        if has_both_sides(&columns[SUBJ].values.texts) {
            engine.out.warn(
                "these rows mix the speakers and listeners of pairs, as if they were unrelated \
                 subjects; to keep one side, add --filter '[sm $SUBJ *S]' or '[sm $SUBJ *L]'",
            );
        }
        let mut own = columns.split_off(anov + 1);
        if is_summed {
            SCORES.iter().rev().for_each(|&place| _ = columns.remove(place));
        }
        let names = match &self.factors[..] {
            [] => engine.script.list("FactorNames")?,
            names => names.to_vec(),
        };
        factors.iter_mut().zip(names).for_each(|(column, name)| column.name = name);
        columns.append(&mut factors);
        own.retain(|own| columns.iter().all(|it| !it.name.eq_ignore_ascii_case(&own.name)));
        // The factors are known by coming last.
        columns.splice(..0, own);
        Ok(Frame { columns, lines: Vec::new(), tally })
    }
}

/// Whether some pair's two subjects, such as `3S` and `3L`, are both among these.
fn has_both_sides(subjects: &[String]) -> bool {
    let side =
        |mark| HashSet::<_>::from_iter(subjects.iter().filter_map(|it| it.strip_suffix(mark)));
    !side('S').is_disjoint(&side('L'))
}

struct Builder {
    columns: Vec<Column>,
    factors: Vec<Column>,
    /// The place of `ANOV`, which the items' further columns follow.
    anov: usize,
    rows: usize,
}

impl Builder {
    fn new(kind: Kind, own: &[String]) -> Self {
        let names = kind.variables().iter().copied().chain(own.iter().map(String::as_str));
        Self {
            columns: names.map(Column::named).collect(),
            factors: Vec::new(),
            anov: kind.columns(),
            rows: 0,
        }
    }

    fn push(&mut self, fields: &[&str]) {
        self.columns.iter_mut().zip(fields).for_each(|(column, field)| column.push(field));
        let mut levels = fields[self.anov].split_whitespace();
        while self.factors.len() < levels.clone().take(16).count() {
            let mut factor = Column::named(&format!("FACTOR{}", self.factors.len() + 1));
            (0..self.rows).for_each(|_| factor.push(""));
            self.factors.push(factor);
        }
        self.factors.iter_mut().for_each(|factor| factor.push(levels.next().unwrap_or_default()));
        self.rows += 1;
    }
}

/// The regions of one showing of a trial, as its words come by.
#[derive(Default)]
struct Trial {
    regions: Vec<Region>,
    last_word: f64,
    /// Words that passed the filter in vain, since a part of a region's time is no time at all.
    broken: usize,
}

struct Region {
    /// Those of its first word, but with all its words.
    fields: Vec<String>,
    sums: [f64; 2],
    words: usize,
    passed: usize,
}

impl Trial {
    fn add(&mut self, fields: &[&str], passes: bool, builder: &mut Builder) -> Result<(), Fault> {
        let read = |place: usize| {
            number::parse(fields[place])
                .ok_or_else(|| Fault(format!("{:?} is not a number", fields[place])))
        };
        let is_other =
            self.regions.first().is_some_and(|first| first.fields[..WNUM] != fields[..WNUM]);
        if is_other || read(WNUM)? <= self.last_word {
            self.flush(builder);
        }
        self.last_word = read(WNUM)?;
        let (sums, passed) = ([read(RWRT)?, read(RSRT)?], usize::from(passes));
        match self.regions.iter_mut().find(|region| region.fields[RNUM] == fields[RNUM]) {
            Some(region) => {
                region.fields[WORD].extend([" ", fields[WORD]]);
                region.sums = [0, 1].map(|at| region.sums[at] + sums[at]);
                (region.words, region.passed) = (region.words + 1, region.passed + passed);
            }
            None => {
                let fields = fields.iter().map(|&field| field.to_owned()).collect();
                self.regions.push(Region { fields, sums, words: 1, passed });
            }
        }
        Ok(())
    }

    fn flush(&mut self, builder: &mut Builder) {
        for Region { mut fields, sums, words, passed } in self.regions.drain(..) {
            if passed < words {
                self.broken += passed;
                continue;
            }
            [fields[RWRT], fields[RSRT]] = sums.map(|sum| number::round(sum, 6).to_string());
            builder.push(&fields.iter().map(String::as_str).collect::<Vec<_>>());
        }
    }
}
