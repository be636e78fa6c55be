//! Takes a study's folder from the browser, checks it, and pushes it if it can run.

use std::fs;

use axum::extract::Multipart;
use axum::response::Html;
use dwell_experiment::{Severity, Study};
use dwell_proto::push_revision;
use maud::html;

use crate::page::counted;
use crate::request::Failure;
use crate::{Shared, dialogs};

/// With room for the names.
pub(crate) const MAX_BYTES: usize = Study::MAX_BYTES as usize + (64 << 20);

pub(crate) async fn receive(gateway: Shared, mut form: Multipart) -> Result<Html<String>, Failure> {
    let mut files = Vec::new();
    while let Some(field) = form.next_field().await?.filter(|_| files.len() <= Study::MAX_FILES) {
        let path = field.file_name().unwrap_or_default().replace("%22", "\"");
        files.push((path, field.bytes().await?.to_vec()));
    }
    let check = gateway.check;
    let checked =
        tokio::task::spawn_blocking(move || read(files).map(|study| (check(&study), study)));
    let (findings, study) = checked.await??;

    let (name, errors) = (study.name(), findings.count(Severity::Error));
    let pushed = match errors {
        0 => Some(push_revision(gateway.channel.clone(), &study).await?),
        _ => None,
    };
    let title = match &pushed {
        Some(pushed) => format!("{name} is ready, with {}", counted(pushed.lists as usize, "list")),
        None => format!("{name} has {}, and was not uploaded", counted(errors, "error")),
    };
    let body = html! {
        @if let Some(pushed) = &pushed {
            ul.findings {
                @for change in &pushed.changes { li { "note: " (change) } }
                @if let Some(warning) = &pushed.warning { li.grave { "warning: " (warning) } }
            }
        }
        @if findings.iter().next().is_none() { p { "The check found nothing to mend." } }
        ul.findings { @for finding in findings.iter() { li.grave[finding.severity == Severity::Error] { (finding) } } }
    };
    Ok(Html(dialogs::notice(&title, &body).into_string()))
}

/// Goes by way of a folder, so that the rules are those of `dwell push`.
fn read(files: Vec<(String, Vec<u8>)>) -> Result<Study, Failure> {
    // This refuses any path that could leave the folder.
    let upload = Study::from_buffers("upload", files)?;
    let name = upload
        .files()
        .find_map(|(path, _)| path.split_once('/'))
        .ok_or("choose a folder that holds files")?
        .0;
    let scratch = tempfile::tempdir()?;
    // Settings are looked for two folders above a study, and that place must be ours.
    let root = scratch.path().join("Experiments");
    for (path, bytes) in upload.files().filter(|(path, _)| !path.contains(':')) {
        let path = root.join(path);
        fs::create_dir_all(path.parent().unwrap_or(&root))?;
        fs::write(path, bytes)?;
    }
    Ok(Study::read(&root.join(name))?)
}
