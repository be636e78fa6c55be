//! Takes' files on their way in and out. None of their bytes pass through the writer's thread.

use std::sync::Arc;

use dwell_proto::v1::{FetchTakeResponse, TakeChunk, TakeReceipt};
use dwell_proto::{Digest, required, takes};
use tokio::fs::File;
use tokio::io::AsyncReadExt;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::{blocking, internal};
use crate::handle::Shared;
use crate::lab::Cause;
use crate::verify;

/// Whose takes a caller may send.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Entitled {
    ToOwn,
    ToAny,
}

pub(super) async fn receive(
    shared: &Arc<Shared>,
    by: String,
    entitled: Entitled,
    mut chunk: TakeChunk,
) -> Result<TakeReceipt, Status> {
    let (part, number, lost) = (required(chunk.part, "part")?, chunk.number, chunk.lost.take());
    let booth = (entitled == Entitled::ToOwn).then(|| by.clone());
    let _not_erasing = shared.erasing.read().await;
    let seal = shared.writer.ask(move |lab, _| lab.seal(booth.as_deref(), part, number)).await??;
    let Some(seal) = seal else { return Ok(TakeReceipt { next: 0, done: true }) };
    let mut receipt = blocking(shared, move |shared| {
        shared.space.admit(chunk.data.len())?;
        shared.folder.mend_stores().map_err(internal)?;
        shared.takes.receive(part, seal, &chunk).map_err(internal)
    })
    .await?;
    if receipt.done {
        shared.writer.ask(move |lab, at| lab.store_take(&Cause { at, by }, seal.checksum)).await?;
    } else if let Some(why) = lost {
        receipt.done = shared.writer.ask(move |lab, now| lab.lose_take(now, part, &why)).await?;
    }
    Ok(receipt)
}

pub(super) type Pieces = ReceiverStream<Result<FetchTakeResponse, Status>>;

/// A slow reader holds no thread.
pub(super) async fn fetch(shared: &Arc<Shared>, checksum: Digest) -> Result<Pieces, Status> {
    if !blocking(shared, move |shared| verify::check_take(shared, checksum)).await? {
        return Err(Status::not_found("the lab does not have its file"));
    }
    let mut file = File::open(shared.takes.path(checksum)).await.map_err(internal)?;
    let (sender, receiver) = mpsc::channel(4);
    tokio::spawn(async move {
        loop {
            let mut data = Vec::with_capacity(takes::CHUNK_BYTES);
            match file.read_buf(&mut data).await {
                Ok(0) => return Ok(()),
                Ok(_) => sender.send(Ok(FetchTakeResponse { data })).await?,
                Err(error) => return sender.send(Err(internal(error))).await,
            }
        }
    });
    Ok(ReceiverStream::new(receiver))
}
