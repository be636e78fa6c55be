//! The view of who belongs to the lab.

use dwell_proto::v1::members_response::Member;
use dwell_proto::{Overview, Role};
use maud::{Markup, html};

use crate::page::{View, pill};

pub(crate) fn list(view: &View, overview: &Overview) -> Markup {
    let members = &view.lab.catalogue.members;
    let booth = |name: &str| overview.status.booths.iter().find(|booth| booth.name == name);
    let row = |Member { name, role }: &Member, state: Option<String>| {
        html! {
            tr {
                th scope="row" { (name) }
                td { @if let Ok(role) = Role::try_from(*role) { (role) } }
                td { @if let Some(state) = state { (pill(&state)) } }
                td.end { (view.offers("", "Revoke", "revoke", &[("member", name)])) }
            }
        }
    };
    html! {
        .bar { h2 { "Members" } (view.offers("primary", "Invite", "invite", &[])) }
        @if view.lab.may_act {
            .sheet { table {
                thead { tr { th { "Name" } th { "Role" } th { "State" } td {} } }
                tbody {
                    @for member in &members.members { (row(member, booth(&member.name).map(|it| it.state.to_string()))) }
                    @for member in &members.invited { (row(member, Some("invited".into()))) }
                }
            } }
        } @else {
            .empty { p { "Only an experimenter can list the members." } }
        }
    }
}
