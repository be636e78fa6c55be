//! The commands that take rows from a table, a Results folder or a study.

use serde::{Deserialize, Serialize};

use crate::engine::{Engine, Origin};
use crate::frame::Rows;
use crate::output::{Sink, Terminal};
use crate::script::Limits;
use crate::{AnovaQuery, ConditionFile, Error, FitQuery, MixedQuery, ReportQuery};

/// A command with its options. One definition gives its flags, its help and its JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Question {
    /// `dwell anova`.
    Anova(AnovaQuery),
    /// `dwell mixed`.
    Mixed(MixedQuery),
    /// `dwell report`.
    Report(ReportQuery),
    /// `dwell fit`.
    Fit(Box<FitQuery>),
}

impl Question {
    /// Answers from a table or a Results folder. Messages go to standard error.
    pub fn answer(&self, path: &str) -> Result<(), Error> {
        let (file, mut terminal) = (self.condition_file()?, Terminal::new());
        self.run(&file, Origin::Files, path, Limits::default(), &mut terminal)
    }

    pub(crate) fn run(
        &self,
        file: &ConditionFile,
        origin: Origin,
        path: &str,
        limits: Limits,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        match self {
            Self::Anova(query) => query.run(&mut Engine::new(file, origin, limits, sink)?, path),
            Self::Mixed(query) => query.run(&mut Engine::new(file, origin, limits, sink)?, path),
            Self::Report(query) => query.run(file, origin, path, limits, sink),
            Self::Fit(query) => {
                query.run(&mut Engine::new(file, origin, limits.clone(), sink)?, path, &limits)
            }
        }
    }

    /// An empty one with no name if none was asked for.
    pub(crate) fn condition_file(&self) -> Result<ConditionFile, Error> {
        let path = self.rows().conditions.as_deref();
        path.map_or_else(|| Ok(ConditionFile::new("", "")), ConditionFile::read)
    }

    /// Whether it calls for a file of this name.
    pub(crate) fn writes(&self, name: &str) -> bool {
        match self {
            Self::Report(query) => query.out == name,
            Self::Fit(query) => {
                [&query.plot, &query.save].iter().any(|it| it.as_deref() == Some(name))
            }
            Self::Anova(_) | Self::Mixed(_) => false,
        }
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string(self).expect("its keys are all text")
    }

    fn rows(&self) -> &Rows {
        match self {
            Self::Anova(AnovaQuery { rows, .. })
            | Self::Mixed(MixedQuery { rows, .. })
            | Self::Report(ReportQuery { rows, .. }) => rows,
            Self::Fit(query) => &query.rows,
        }
    }
}
