//! What passes over one connection: standings on streams, and voice in datagrams.
//!
//! Each standing has a stream of its own, which the receiver ends once it has taken it in. The
//! first goes as soon as the connection is chosen, and is empty if there is nothing to announce.

use std::sync::Arc;

use dwell_experiment::event::Micros;
use quinn::{Connection, ConnectionError, RecvStream, SendStream};

use super::Standing;
use super::jitter::Packet;
use super::link::Shared;
use crate::clock;

const MAX_STANDING_BYTES: usize = 256;
const RECEIPT: [u8; 1] = [1];

/// The better comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Path {
    Direct,
    Relayed,
}

/// A connection to the partner.
pub(super) struct Line {
    pub connection: Connection,
    pub path: Path,
    /// The partner's first stream, if it has been accepted already.
    pub first: Option<(SendStream, RecvStream)>,
}

/// Returns when the connection is of no more use, with the reason if it has closed.
pub(super) async fn talk(line: Line, shared: Arc<Shared>) -> Option<ConnectionError> {
    let Line { connection, path, first } = line;
    tokio::select! {
        _ = tell(&connection, &shared) => {}
        _ = hear(&connection, path, first, &shared) => {}
        _ = hear_voice(&connection, &shared) => {}
    }
    connection.close_reason()
}

async fn tell(connection: &Connection, shared: &Shared) -> Option<()> {
    shared.state.send_modify(|state| state.delivered = None);
    let mut state = shared.state.subscribe();
    let mut standing = state.borrow().mine;
    loop {
        let (mut out, mut back) = connection.open_bi().await.ok()?;
        out.write_all(&standing.map_or_else(Vec::new, encode)).await.ok()?;
        out.finish().ok()?;
        if back.read_to_end(RECEIPT.len()).await.ok()? != RECEIPT {
            return None;
        }
        shared.state.send_modify(|state| state.delivered = standing);
        standing = state.wait_for(|state| state.mine != standing).await.ok()?.mine;
    }
}

async fn hear(
    connection: &Connection,
    path: Path,
    mut first: Option<(SendStream, RecvStream)>,
    shared: &Shared,
) -> Option<()> {
    loop {
        let (mut back, mut stream) = match first.take() {
            Some(streams) => streams,
            None => connection.accept_bi().await.ok()?,
        };
        let standing = decode(&stream.read_to_end(MAX_STANDING_BYTES).await.ok()?);
        // In one change, so that a partner is never present with a standing that is out of date.
        shared.state.send_modify(|state| {
            (state.theirs, state.path) = (standing.or(state.theirs), Some(path));
            state.was_relayed = path == Path::Relayed;
        });
        back.write_all(&RECEIPT).await.ok()?;
        back.finish().ok()?;
    }
}

async fn hear_voice(connection: &Connection, shared: &Shared) -> Option<()> {
    loop {
        if let Some(packet) = Packet::from_datagram(&connection.read_datagram().await.ok()?) {
            shared.inbox.arrive(clock::now(), packet);
        }
    }
}

fn encode(Standing { round, step, spoken, spoken_for }: Standing) -> Vec<u8> {
    let (round, spoken) = (round.to_be_bytes(), spoken.to_be_bytes());
    [&round[..], &step.to_be_bytes(), &spoken, &spoken_for.0.to_be_bytes()].concat()
}

fn decode(bytes: &[u8]) -> Option<Standing> {
    let (round, rest) = bytes.split_first_chunk()?;
    let (step, rest) = rest.split_first_chunk()?;
    let (spoken, rest) = rest.split_first_chunk()?;
    Some(Standing {
        round: u64::from_be_bytes(*round),
        step: u32::from_be_bytes(*step),
        spoken: u64::from_be_bytes(*spoken),
        spoken_for: Micros(i64::from_be_bytes(*rest.first_chunk()?)),
    })
}
