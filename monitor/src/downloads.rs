//! What leaves as a file: exports, takes, and the analyzer's report.

use std::io::{Seek, Write};

use axum::body::Body;
use axum::http::header::{
    CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_SECURITY_POLICY, CONTENT_TYPE,
};
use axum::response::{Html, IntoResponse, Response};
use dwell_experiment::event::Take;
use dwell_experiment::results::{self, File, Format, PlacedTake, place_takes};
use dwell_proto::v1::analyze_response::Piece;
use dwell_proto::v1::analyzer_client::AnalyzerClient;
use dwell_proto::v1::watch_client::WatchClient;
use dwell_proto::v1::{AnalyzeRequest, ConditionsRequest};
use dwell_proto::{CallError, Client, Digest, Exported, Pool};
use maud::html;
use tokio_util::io::ReaderStream;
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
    let mut sessions = gateway.client.export(&study, pool).await?;
    sessions.retain(|session| session.summary.excluded.is_none());
    let stem = if pool == Pool::People { study.clone() } else { format!("{study}_{pool}") };
    let files = tokio::task::block_in_place(|| {
        let listed: Vec<_> = sessions.iter().map(Exported::listed).collect();
        results::check_format(format, &study, &listed)
            .map(|()| results::export(format, &study, &listed))
    })?;
    let only =
        extension.and_then(|extension| files.iter().rfind(|file| file.path.ends_with(extension)));
    let (name, body) = match only {
        _ if files.is_empty() => return Err("there are no sessions to export".into()),
        Some(file) => (file.path.replacen(&study, &stem, 1), Body::from(file.bytes.clone())),
        None => {
            let takes = place_takes(sessions.iter().map(|session| &session.record));
            (format!("{stem}_{label}.zip"), archive(&gateway.client, &files, &takes).await?)
        }
    };
    let name: String = name.bytes().map(|byte| format!("%{byte:02X}")).collect();
    let disposition = format!("attachment; filename*=UTF-8''{name}");
    Ok(([(CONTENT_TYPE, "application/octet-stream"), (CONTENT_DISPOSITION, &disposition)], body)
        .into_response())
}

/// It is built on disk, since the takes may not fit in memory.
async fn archive(
    client: &Client,
    files: &[File],
    takes: &[PlacedTake<'_>],
) -> Result<Body, Failure> {
    let (mut zip, mut absent) = (zip::ZipWriter::new(tempfile::tempfile()?), String::new());
    // Most of the bytes are sound, which deflates slowly and little.
    let stored = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let mut add = |path: &str, bytes: &[u8]| {
        tokio::task::block_in_place(|| {
            zip.start_file(path, stored)?;
            Ok::<_, Failure>(zip.write_all(bytes)?)
        })
    };
    files.iter().try_for_each(|file| add(&file.path, &file.bytes))?;
    for PlacedTake { path, take, .. } in takes {
        match fetch(client, take).await? {
            Ok(bytes) => add(path, &bytes)?,
            Err(why) => absent += &format!("{path}: {why}\n"),
        }
    }
    if !absent.is_empty() {
        add("MISSING TAKES.txt", absent.as_bytes())?;
    }
    let mut file = zip.finish()?;
    file.rewind()?;
    Ok(Body::from_stream(ReaderStream::new(tokio::fs::File::from_std(file))))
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
