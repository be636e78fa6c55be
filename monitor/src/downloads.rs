//! What leaves as a file: exports, takes, and the analyzer's report.

use std::fs::File;
use std::io::{self, Seek, Write};

use axum::body::Body;
use axum::http::header::{
    CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_SECURITY_POLICY, CONTENT_TYPE,
};
use axum::response::{Html, IntoResponse, Response};
use dwell_experiment::event::Take;
use dwell_experiment::results::{Destination, ExportOptions, Exporter, Format, Role, place_takes};
use dwell_proto::v1::analyze_response::Piece;
use dwell_proto::v1::analyzer_client::AnalyzerClient;
use dwell_proto::v1::watch_client::WatchClient;
use dwell_proto::v1::{AnalyzeRequest, ConditionsRequest};
use dwell_proto::{CallError, Client, Digest, Exported, Pool};
use maud::html;
use tokio::task::block_in_place;
use tokio_util::io::ReaderStream;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::request::{Failure, Fields};
use crate::{Gateway, Shared};

/// Each with its name in an address, its label, and the extension of its one file if it has one.
pub(crate) const FORMATS: [(&str, &str, Format, Option<&str>); 7] = [
    ("csv", "CSV", Format::Csv, Some("csv")),
    ("tables", "All tables and takes", Format::Csv, None),
    ("linger", "Linger", Format::Linger, None),
    ("parquet", "Parquet", Format::Parquet, Some("parquet")),
    ("psych-ds", "Psych-DS", Format::PsychDs, None),
    ("fiat", "FIAT", Format::Fiat, None),
    ("events", "Events", Format::Events, Some("csv")),
];

/// The report has styles of its own and no scripts.
const REPORT_POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'self'; sandbox";

pub(crate) async fn export(gateway: Shared, fields: Fields) -> Result<Response, Failure> {
    let (study, pool) = (fields.text("study").to_owned(), fields.pool().unwrap_or(Pool::People));
    let known = FORMATS.into_iter().find(|it| it.0 == fields.text("format"));
    let (label, _, format, extension) = known.ok_or("there is no such format")?;
    let is_anonymous = fields.is_set("anonymous");
    let mut options = ExportOptions::default();
    options.is_anonymous = is_anonymous;
    options.scratch = Some(std::env::temp_dir());
    let exporter = Exporter::new(format, &study, &options);
    let mut stem = if pool == Pool::People { study.clone() } else { format!("{study}_{pool}") };
    if is_anonymous {
        stem += "_anonymous";
    }
    let source = Source { client: &gateway.client, study: &study, pool };
    // It is built on disk, since neither the tables nor the takes need fit in memory.
    let file = tempfile::tempfile()?;
    let (name, mut file) = match extension {
        Some(extension) => {
            let mut only = MainTable { extension, path: String::new(), file, others: io::sink() };
            source.export(exporter, &mut only, false).await?;
            (only.path.replacen(&study, &stem, 1), only.file)
        }
        None => {
            let mut archive = Archive(ZipWriter::new(file));
            let extras = source.export(exporter, &mut archive, !is_anonymous).await?;
            (format!("{stem}_{label}.zip"), archive.finish(source.client, extras).await?)
        }
    };
    file.rewind()?;
    let body = Body::from_stream(ReaderStream::new(tokio::fs::File::from_std(file)));
    let name: String = name.bytes().map(|byte| format!("%{byte:02X}")).collect();
    let disposition = format!("attachment; filename*=UTF-8''{name}");
    Ok(([(CONTENT_TYPE, "application/octet-stream"), (CONTENT_DISPOSITION, &disposition)], body)
        .into_response())
}

/// The sessions to export.
struct Source<'a> {
    client: &'a Client,
    study: &'a str,
    pool: Pool,
}

/// What belongs with an export's files.
#[derive(Default)]
struct Extras {
    /// Each take's path and checksum.
    takes: Vec<(String, [u8; 32])>,
    notes: Vec<String>,
}

impl Source<'_> {
    async fn export(
        &self,
        mut exporter: Exporter,
        out: &mut (impl Destination + Send),
        with_takes: bool,
    ) -> Result<Extras, Failure> {
        let mut extras = Extras::default();
        let mut is_empty = true;
        let mut subjects = self.client.subjects(self.study, self.pool).await?;
        while let Some(mut sessions) = subjects.next().await? {
            sessions.retain(|session| session.summary.excluded.is_none());
            is_empty &= sessions.is_empty();
            let listed: Vec<_> = sessions.iter().map(Exported::listed).collect();
            block_in_place(|| exporter.add(&listed, out))?;
            if with_takes {
                let placed = place_takes(sessions.iter().map(|session| &session.record));
                extras
                    .takes
                    .extend(placed.into_iter().map(|placed| (placed.path, placed.take.checksum)));
            }
        }
        if is_empty {
            return Err("there are no sessions to export".into());
        }
        exporter.check_format()?;
        extras.notes = block_in_place(|| exporter.finish(out))?;
        Ok(extras)
    }
}

/// Keeps the one file that has this extension.
struct MainTable {
    extension: &'static str,
    path: String,
    file: File,
    others: io::Sink,
}

impl Destination for MainTable {
    fn create(&mut self, path: &str, _: Role) -> io::Result<&mut (dyn Write + Send)> {
        if !path.ends_with(self.extension) {
            return Ok(&mut self.others);
        }
        path.clone_into(&mut self.path);
        Ok(&mut self.file)
    }
}

struct Archive(ZipWriter<File>);

impl Destination for Archive {
    fn create(&mut self, path: &str, role: Role) -> io::Result<&mut (dyn Write + Send)> {
        // Most of the bytes are sound, which deflates slowly and little.
        let stored =
            SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        // Only a table of the whole study can pass 4 GiB.
        self.0.start_file(path, stored.large_file(role == Role::Summary))?;
        Ok(&mut self.0)
    }
}

impl Archive {
    async fn finish(mut self, client: &Client, extras: Extras) -> Result<File, Failure> {
        let mut add = |path: &str, bytes: &[u8]| {
            block_in_place(|| self.create(path, Role::Subject)?.write_all(bytes))
        };
        let mut absent = String::new();
        for (path, checksum) in extras.takes {
            match fetch(client, &Take { checksum, ..Take::default() }).await? {
                Ok(bytes) => add(&path, &bytes)?,
                Err(why) => absent += &format!("{path}: {why}\n"),
            }
        }
        if !absent.is_empty() {
            add("MISSING TAKES.txt", absent.as_bytes())?;
        }
        if !extras.notes.is_empty() {
            add("NOTES.txt", (extras.notes.join("\n") + "\n").as_bytes())?;
        }
        Ok(self.0.finish()?)
    }
}

/// A take's file, or why the lab does not have it.
async fn fetch(client: &Client, take: &Take) -> Result<Result<Vec<u8>, &'static str>, CallError> {
    let mut pieces = match client.fetch_take(take).await {
        Err(error) if error.code() == tonic::Code::NotFound => {
            return Ok(Err("it has not arrived"));
        }
        pieces => pieces?,
    };
    let mut bytes = Vec::new();
    while let Some(piece) = pieces.message().await? {
        bytes.extend(piece.data);
    }
    Ok(if Digest::of(&bytes).0 == take.checksum {
        Ok(bytes)
    } else {
        Err("the lab's copy is damaged")
    })
}

pub(crate) async fn take(gateway: Shared, fields: Fields) -> Result<Response, Failure> {
    let Digest(checksum) = Digest::from_hex(fields.text("checksum")).ok_or("no take is named")?;
    let bytes = fetch(&gateway.client, &Take { checksum, ..Take::default() }).await??;
    Ok(([(CONTENT_TYPE, "audio/wav"), (CONTENT_LENGTH, &bytes.len().to_string())], bytes)
        .into_response())
}

pub(crate) async fn report(gateway: Shared, fields: Fields) -> Response {
    let page = ask_analyzer(&gateway, &fields).await;
    let page =
        page.unwrap_or_else(|error| html! { p { "There are no results: " (error) } }.into_string());
    ([(CONTENT_SECURITY_POLICY, REPORT_POLICY)], Html(page)).into_response()
}

async fn ask_analyzer(gateway: &Gateway, fields: &Fields) -> Result<String, CallError> {
    let study = fields.text("study").to_owned();
    let mut watch = WatchClient::new(gateway.channel.clone());
    let conditions =
        watch.conditions(ConditionsRequest { study: study.clone() }).await?.into_inner();
    let request = AnalyzeRequest {
        study,
        pool: fields.pool().unwrap_or(Pool::People).into(),
        condition_file_name: conditions.name,
        condition_file: conditions.text,
        question: serde_json::json!({"report": {}}).to_string(),
        ..AnalyzeRequest::default()
    };
    let mut replies =
        AnalyzerClient::new(gateway.channel.clone()).analyze(request).await?.into_inner();
    let mut page = Vec::new();
    while let Some(reply) = replies.message().await? {
        // What a condition file prints is no part of the page.
        if let Some(Piece::Chunk(chunk)) = reply.piece
            && chunk.file.is_some()
        {
            page.extend(chunk.data);
        }
    }
    Ok(String::from_utf8_lossy(&page).into_owned())
}
