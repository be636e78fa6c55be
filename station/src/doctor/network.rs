//! The paths to the coordinator and to another booth.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::time::{Duration, UNIX_EPOCH};

use dwell_experiment::Severity;
use dwell_experiment::event::Micros;
use dwell_proto::v1::pair_client::PairClient;
use dwell_proto::v1::station_client::StationClient;
use dwell_proto::{CallError, Client, Credentials, Role, v1};
use tonic::transport::Channel;

use super::{Finding, millis, percentile};
use crate::clock;

/// For a station that is given no port, the test needs one that both booths know.
const PEER_PORT: u16 = 7412;
const PROBES: usize = 100;
const PROBE_GAP: Micros = Micros::from_millis(20);
/// Time enough to walk to the other booth.
const PATIENCE: Micros = Micros::from_millis(60_000);
const PING: &[u8] = b"dwell doctor ping";
const PONG: &[u8] = b"dwell doctor pong";

/// Calls the coordinator as this member. Call it within a Tokio runtime.
pub async fn coordinator(credentials: &Credentials) -> Vec<Finding> {
    let failed = |cause: &dyn std::fmt::Display| {
        let remedy = "if it is running, let TCP in at its port; if it has moved, run `dwell join --moved-to HOST:PORT`";
        vec![Finding::new("Coordinator", cause).unless(false, Severity::Error, remedy)]
    };
    let (name, channel) = match credentials.channel() {
        Ok(channel) => (credentials.name(), channel),
        Err(cause) => return failed(&cause),
    };
    let findings = match credentials.role() {
        Role::Station => as_station(name, channel).await,
        role => Client::new(channel)
            .status()
            .await
            .map(|_| vec![Finding::new("Coordinator", format!("it knows {name} as {role}"))]),
    };
    findings.unwrap_or_else(|cause| failed(&cause))
}

async fn as_station(name: &str, channel: Channel) -> Result<Vec<Finding>, CallError> {
    let seen =
        PairClient::new(channel.clone()).locate(v1::LocateRequest {}).await?.into_inner().address;
    let (mut client, mut trips, mut theirs) = (StationClient::new(channel), Vec::new(), 0);
    while trips.len() < 20 {
        let sent = clock::now();
        theirs = client.read_clock(v1::ReadClockRequest {}).await?.into_inner().now;
        trips.push(clock::now() - sent);
    }
    let (trip, skew) = (
        percentile(trips, 50),
        (UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64() - theirs as f64 / 1e6).abs(),
    );
    let is_own =
        if_addrs::get_if_addrs().unwrap_or_default().iter().any(|it| it.ip().to_string() == seen);
    Ok(vec![
        Finding::new("Coordinator", format!("it knows {name}, and answers in {}", millis(trip))).unless(
            trip < Micros::from_millis(20),
            Severity::Warning,
            "reading times do not suffer, but booths line up less well on one time line; use a cable",
        ),
        Finding::new("Date", format!("it is {skew:.1} s from the coordinator's")).unless(skew < 60.0, Severity::Warning, "run `timedatectl set-ntp true` on both"),
        Finding::new("Address", format!("{seen}; to test a pair, run `dwell doctor --peer` in each booth with the other's")).unless(
            is_own,
            Severity::Warning,
            "that is a router's, so pairs may be relayed, with more delay; put the booths on one network",
        ),
    ])
}

/// Exchanges datagrams with a booth that is doing the same. `other` is `HOST` or `HOST:PORT`.
pub fn peer(other: &str, port: Option<u16>) -> Finding {
    let port = port.unwrap_or(PEER_PORT);
    let remedy = format!(
        "run this in both booths within a minute, and let UDP port {port} in; until then pairs are relayed, with more delay"
    );
    match exchange(other, port) {
        Err(cause) => Finding::new("Peer", format!("{other}: {cause}")).unless(
            false,
            Severity::Error,
            &remedy,
        ),
        Ok(trips) => {
            let (lost, trip) = (PROBES.saturating_sub(trips.len()), percentile(trips, 95));
            Finding::new(
                "Peer",
                format!(
                    "{other} answers within {}, and {lost} of {PROBES} packets were lost",
                    millis(trip)
                ),
            )
            .unless(
                lost <= 2 && trip < Micros::from_millis(20),
                Severity::Warning,
                "the voice will suffer; use cables in place of wireless",
            )
        }
    }
}

/// The round trips of the probes that were answered.
fn exchange(other: &str, port: u16) -> io::Result<Vec<Micros>> {
    let mut addresses = other.to_socket_addrs().or_else(|_| (other, port).to_socket_addrs())?;
    let other = addresses.next().ok_or(io::ErrorKind::NotFound)?;
    let own: IpAddr = match other.ip() {
        ip if ip.is_loopback() => ip,
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let socket = UdpSocket::bind(SocketAddr::new(own, port))?;
    socket.connect(other)?;
    let (deadline, mut trips) = (clock::now() + PATIENCE, Vec::new());
    // Each side goes on answering while it measures and for a while after, for the other's sake.
    let round = |trips: &mut Vec<Micros>| converse(&socket, clock::now() + PROBE_GAP, trips);
    let ping = || _ = socket.send(&[PING, &clock::now().0.to_le_bytes()].concat());
    while trips.is_empty() {
        if clock::now() > deadline {
            return Err(io::Error::other("there is no answer"));
        }
        ping();
        round(&mut trips)?;
    }
    trips.clear();
    for turn in 0..PROBES * 3 / 2 {
        if turn < PROBES {
            ping();
        }
        round(&mut trips)?;
    }
    Ok(trips)
}

fn converse(socket: &UdpSocket, until: Micros, trips: &mut Vec<Micros>) -> io::Result<()> {
    let mut packet = [0; PING.len() + 8];
    while clock::now() < until {
        socket.set_read_timeout(Some(clock::until(until).max(Duration::from_millis(1))))?;
        // A booth that has not begun shows as a refusal, and a quiet one as a time-out.
        match socket.recv(&mut packet).ok().and_then(|length| packet[..length].split_last_chunk()) {
            Some((PING, sent)) => _ = socket.send(&[PONG, sent].concat()),
            Some((PONG, &sent)) => trips.push(clock::now() - Micros(i64::from_le_bytes(sent))),
            _ => {}
        }
    }
    Ok(())
}
