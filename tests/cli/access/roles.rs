//! Every RPC against every kind of caller, and one booth against another's session.

use std::collections::BTreeSet;

use dwell_proto::v1::station_client::StationClient;
use dwell_proto::{Client, Ticket, v1};
use prost::Message;
use prost_types::FileDescriptorSet;
use tonic::Code;
use tonic::transport::Channel;

use super::{STUDY, call, channel};
use crate::support::{Lab, Run};

const TICKET: &[&str] = &["ticket"];
const STATION: &[&str] = &["station"];
const EXPERIMENTER: &[&str] = &["experimenter"];
/// Only for calls that change nothing.
const READERS: &[&str] = &["experimenter", "observer"];
const MEMBERS: &[&str] = &["experimenter", "observer", "station"];

/// Who may call each RPC. It is kept apart from the coordinator's own table on purpose.
const EXPECTED: &[(&str, &[&str])] = &[
    ("/dwell.v1.Analyzer/Analyze", READERS),
    ("/dwell.v1.Analyzer/Work", EXPERIMENTER),
    ("/dwell.v1.Archive/AddPart", EXPERIMENTER),
    ("/dwell.v1.Archive/AddStudy", EXPERIMENTER),
    ("/dwell.v1.Archive/AddTake", EXPERIMENTER),
    ("/dwell.v1.Archive/Backup", EXPERIMENTER),
    ("/dwell.v1.Archive/GetStudy", EXPERIMENTER),
    ("/dwell.v1.Enrolment/Join", TICKET),
    ("/dwell.v1.Lab/Control", EXPERIMENTER),
    ("/dwell.v1.Lab/Export", READERS),
    ("/dwell.v1.Lab/FetchTake", READERS),
    ("/dwell.v1.Lab/Invite", EXPERIMENTER),
    ("/dwell.v1.Lab/Members", EXPERIMENTER),
    ("/dwell.v1.Lab/Push", EXPERIMENTER),
    ("/dwell.v1.Lab/Resume", EXPERIMENTER),
    ("/dwell.v1.Lab/Revoke", EXPERIMENTER),
    ("/dwell.v1.Lab/Start", EXPERIMENTER),
    ("/dwell.v1.Lab/Status", READERS),
    ("/dwell.v1.Lab/Wait", READERS),
    ("/dwell.v1.Pair/Locate", STATION),
    ("/dwell.v1.Pair/Meet", STATION),
    ("/dwell.v1.Reconciliation/Compare", STATION),
    ("/dwell.v1.Reconciliation/Conclude", STATION),
    ("/dwell.v1.Reconciliation/HandIn", STATION),
    ("/dwell.v1.Reconciliation/HandInStudy", STATION),
    ("/dwell.v1.Station/FetchStudy", STATION),
    ("/dwell.v1.Station/Poll", STATION),
    ("/dwell.v1.Station/ReadClock", STATION),
    ("/dwell.v1.Station/Ready", STATION),
    ("/dwell.v1.Station/Show", STATION),
    ("/dwell.v1.Station/Upload", STATION),
    ("/dwell.v1.Station/UploadTake", STATION),
    ("/dwell.v1.Upkeep/AddPartRenumbering", EXPERIMENTER),
    ("/dwell.v1.Upkeep/Erase", EXPERIMENTER),
    ("/dwell.v1.Upkeep/Erasures", READERS),
    ("/dwell.v1.Upkeep/NoteBackup", EXPERIMENTER),
    ("/dwell.v1.Upkeep/Verify", EXPERIMENTER),
    ("/dwell.v1.Watch/Conditions", READERS),
    ("/dwell.v1.Watch/Overview", READERS),
    ("/dwell.v1.Watch/Studies", READERS),
    ("/grpc.health.v1.Health/Check", MEMBERS),
    ("/grpc.health.v1.Health/Watch", MEMBERS),
    ("/grpc.reflection.v1.ServerReflection/ServerReflectionInfo", MEMBERS),
    ("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", MEMBERS),
];

/// Every RPC that was compiled in.
fn routes() -> BTreeSet<String> {
    let sets = [
        v1::DESCRIPTORS,
        tonic_health::pb::FILE_DESCRIPTOR_SET,
        tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET,
        tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET,
    ];
    let mut routes = BTreeSet::new();
    for file in sets.into_iter().flat_map(|set| FileDescriptorSet::decode(set).unwrap().file) {
        for service in &file.service {
            let prefix = format!("/{}.{}/", file.package(), service.name());
            routes.extend(service.method.iter().map(|method| prefix.clone() + method.name()));
        }
    }
    routes
}

/// The code with which an empty request is answered.
async fn code(channel: &Channel, route: &str) -> Code {
    call(channel, route, v1::Mark {}).await.err().map_or(Code::Ok, |error| error.code())
}

#[tokio::test]
async fn every_rpc_is_open_to_just_its_roles_and_closed_to_the_revoked() {
    let routes = routes();
    for route in &routes {
        assert!(
            EXPECTED.iter().any(|(known, _)| known == route),
            "add a row such as ({route:?}, EXPERIMENTER) to EXPECTED in {}, and open the route \
             in ROUTES in coordinator/src/access.rs",
            file!()
        );
    }
    let lab = Lab::new();
    lab.enrol("station", "station");
    lab.enrol("observer", "observer");
    let ticket: Ticket = lab.dwell(&["invite", "experimenter", "new"]).succeeds().parse().unwrap();
    let mut callers = Vec::from_iter(MEMBERS.iter().map(|&role| (role, channel(&lab, role, role))));
    callers.push(("ticket", ticket.channel().unwrap()));

    for &(route, expected) in EXPECTED.iter().chain(&[("/dwell.v1.Lab/StatusOfMore", &[][..])]) {
        assert!(routes.contains(route) || expected.is_empty(), "{route} is no longer an RPC");
        let mut admitted = Vec::new();
        for (caller, channel) in &callers {
            match code(channel, route).await {
                Code::PermissionDenied => {}
                code @ (Code::Unavailable | Code::Unauthenticated | Code::Unimplemented) => {
                    panic!("{route} answered {caller} with {code:?}")
                }
                _ => admitted.push(*caller),
            }
        }
        assert_eq!(admitted, expected, "{route}: see ROUTES in coordinator/src/access.rs");
    }

    for role in MEMBERS {
        let name = format!("former {role}");
        lab.enrol(role, &name);
        let connected = channel(&lab, &name, role);
        assert_eq!(code(&connected, "/grpc.health.v1.Health/Check").await, Code::Ok);
        lab.dwell(&["revoke", &name]).succeeds();
        for channel in [connected, channel(&lab, &name, role)] {
            for route in &routes {
                // On a slow machine the old connection may be closed under a call.
                let answer = match code(&channel, route).await {
                    Code::Unavailable => code(&channel, route).await,
                    answer => answer,
                };
                assert_eq!(answer, Code::Unauthenticated, "{name}: {route}");
            }
        }
    }
}

#[tokio::test]
async fn an_observer_changes_nothing() {
    let lab = Lab::new();
    lab.push("s", &STUDY);
    lab.enrol("observer", "o");
    let _bot = lab.bot("a");
    lab.dwell(&["start", "s", "--booth", "a", "--wait"]).succeeds();
    // What the booth says of itself changes with each heartbeat.
    let state = || {
        let status = lab.dwell(&["status", "--json"]).succeeds();
        let status: serde_json::Value = serde_json::from_str(&status).unwrap();
        (status["sessions"].clone(), lab.dwell(&["members"]).succeeds())
    };
    let before = state();

    for command in ["invite observer p", "revoke a", "push s", "start s --booth a"] {
        let args: Vec<_> = command.split(' ').collect();
        lab.dwell_as("o", &args).fails_saying("o is enrolled as observer");
    }
    let export = ["export", "s", "--simulated", "--format", "linger", "--out", "out"];
    lab.dwell_as("o", &export).succeeds();
    assert_eq!(state(), before);
}

#[tokio::test]
async fn a_station_reaches_only_its_own_sessions() {
    let lab = Lab::new();
    lab.push("s", &STUDY);
    let [mut own, mut other] = ["own", "other"].map(|name| {
        lab.enrol("station", name);
        StationClient::new(channel(&lab, name, "station"))
    });
    let poll = v1::PollRequest { instance: 1, bot: true, ..Default::default() };
    own.poll(poll.clone()).await.unwrap();
    let experimenter = Client::new(channel(&lab, "experimenter", "experimenter"));
    let start = v1::StartRequest { study: "s".into(), ..Default::default() };
    experimenter.start(start).await.unwrap();
    let part = own.poll(poll.clone()).await.unwrap().into_inner().orders.unwrap().part;

    assert_eq!(other.poll(poll).await.unwrap().into_inner().assignment, None);
    let fetch = v1::FetchStudyRequest { part };
    assert_eq!(other.fetch_study(fetch).await.unwrap_err().code(), Code::PermissionDenied);
    own.fetch_study(fetch).await.unwrap();
    let upload = v1::UploadRequest { part, ..Default::default() };
    assert_eq!(other.upload(upload.clone()).await.unwrap_err().code(), Code::PermissionDenied);
    own.upload(upload).await.unwrap();
}
