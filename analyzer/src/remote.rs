//! The client of the analyzer service.

use dwell_proto::v1::AnalyzeRequest;
use dwell_proto::v1::analyze_response::Piece;
use dwell_proto::v1::analyzer_client::AnalyzerClient;
use dwell_proto::{CallError, Malformed, Pool};
use tonic::transport::Channel;

use crate::flags::Step;
use crate::output::{Sink, Terminal};
use crate::table::{self, Kind};
use crate::{ConditionFile, Error, Flags, Question, query};

/// One pool of a study in a coordinator's log.
#[derive(Clone, Debug)]
pub struct Remote {
    channel: Channel,
    study: String,
    pool: Pool,
}

impl Remote {
    /// Names the data; nothing is sent yet.
    pub fn new(channel: Channel, study: impl Into<String>, pool: Pool) -> Self {
        Self { channel, study: study.into(), pool }
    }

    /// Has the service run an analysis, and writes what [`crate::analyze`] would write.
    pub async fn analyze(&self, conditions: &ConditionFile, flags: &Flags) -> Result<(), Error> {
        let (request, mut terminal) =
            (self.request(conditions, &flags.words, None), Terminal::new());
        self.call(request, |name| asks_for(name, conditions, flags), &mut terminal).await
    }

    /// Has the service answer a question, and writes what [`Question::answer`] would write.
    pub async fn ask(&self, question: &Question) -> Result<(), Error> {
        let request = self.request(&question.condition_file()?, &[], Some(question));
        self.call(request, |name| question.writes(name), &mut Terminal::new()).await
    }

    /// Has the service answer a question, and returns all that it would print or write.
    pub async fn reply(
        &self,
        question: &Question,
        conditions: &ConditionFile,
    ) -> Result<String, Error> {
        let mut printed = Printed { bytes: Vec::new(), keeps_files: true };
        self.call(self.request(conditions, &[], Some(question)), |_| true, &mut printed).await?;
        Ok(String::from_utf8_lossy(&printed.bytes).into_owned())
    }

    /// Has the service run an analysis, and returns what it would print: screening reports, and
    /// the results whose root is `-`. Files and messages are discarded.
    pub async fn text(&self, conditions: &ConditionFile, flags: &Flags) -> Result<String, Error> {
        let mut printed = Printed { bytes: Vec::new(), keeps_files: false };
        self.call(self.request(conditions, &flags.words, None), |_| true, &mut printed).await?;
        Ok(table::decode(&self.study, &printed.bytes, None)?.0)
    }

    fn request(
        &self,
        conditions: &ConditionFile,
        flags: &[String],
        question: Option<&Question>,
    ) -> AnalyzeRequest {
        AnalyzeRequest {
            study: self.study.clone(),
            pool: self.pool.into(),
            condition_file_name: conditions.name.clone(),
            condition_file: conditions.text.clone(),
            flags: flags.to_vec(),
            question: question.map(Question::to_json).unwrap_or_default(),
        }
    }

    async fn call(
        &self,
        request: AnalyzeRequest,
        may_write: impl Fn(&str) -> bool,
        sink: &mut impl Sink,
    ) -> Result<(), Error> {
        let mut client = AnalyzerClient::new(self.channel.clone());
        let mut replies = client.analyze(request).await.map_err(CallError::from)?.into_inner();
        let mut result = Vec::new();
        while let Some(reply) = replies.message().await.map_err(CallError::from)? {
            match reply.piece {
                Some(Piece::Message(message)) => sink.say(&message),
                Some(Piece::Chunk(chunk)) => {
                    result.extend(chunk.data);
                    let expected = chunk.file.as_ref().is_none_or(|name| may_write(name));
                    if !expected || result.len() > table::MAX_BYTES {
                        return Err(CallError::from(Malformed("result")).into());
                    }
                    if chunk.last {
                        sink.write(chunk.file.as_deref(), &std::mem::take(&mut result))?;
                    }
                }
                Some(Piece::Progress(progress)) => sink.progress(format_args!("{progress}")),
                None => {}
            }
        }
        Ok(())
    }
}

/// Whether the flags call for a file of this name. The service may write no other.
fn asks_for(name: &str, conditions: &ConditionFile, flags: &Flags) -> bool {
    let Some((stem, extension)) = name.rsplit_once('.') else { return false };
    flags.steps.iter().any(|step| match step {
        Step::Query { root, .. } => stem == root && query::EXTENSIONS.contains(&extension),
        Step::Collect { .. } => {
            name == conditions.columns()
                || extension == "gz"
                    && Kind::ALL.into_iter().any(|kind| stem == conditions.table(kind))
        }
        _ => false,
    })
}

/// Keeps results in memory, and discards messages.
struct Printed {
    bytes: Vec<u8>,
    keeps_files: bool,
}

impl Sink for Printed {
    fn write(&mut self, name: Option<&str>, bytes: &[u8]) -> Result<(), Error> {
        if name.is_none() || self.keeps_files {
            self.bytes.extend(bytes);
        }
        Ok(())
    }

    fn say(&mut self, _: &str) {}
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_service_may_write_only_the_files_asked_for() {
        let conditions = ConditionFile::new("c.cnd", "");
        let flags = Flags::parse(["-c", "-", "-r", "out/a.b"]).unwrap();
        let names = ["c.qst.gz", "out/a.b.avg", "out/a.b.sh", "other.avg", "c.cnd"];
        let allowed = names.map(|name| asks_for(name, &conditions, &flags));
        assert_eq!(allowed, [true, true, false, false, false]);
    }
}
