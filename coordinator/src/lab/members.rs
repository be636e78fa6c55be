//! Who belongs to the lab, and the tickets by which they come to.

use std::collections::HashMap;

use dwell_experiment::event::Micros;
use dwell_proto::{Departure, KeyId, Role};

use super::{Cause, Change, Lab, Refusal};

#[derive(Debug, PartialEq)]
pub(super) struct Invitation {
    name: String,
    role: Role,
    expires: Micros,
    inviter: String,
    state: TicketState,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum TicketState {
    Unused,
    UsedBy(KeyId),
    Cancelled,
}

impl Invitation {
    fn is_usable(&self, now: Micros) -> bool {
        self.state == TicketState::Unused && now < self.expires
    }

    /// Whoever had a lost computer may have made tickets with it, so those go with its key.
    fn goes_with(&self, member: &str) -> bool {
        self.name == member || self.inviter == member
    }
}

/// What revoking a name did.
#[derive(Debug, PartialEq)]
pub(crate) struct Revocation {
    pub was_member: bool,
    /// Whom each cancelled ticket was for.
    pub cancelled: Vec<String>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Member {
    pub role: Role,
    pub key: KeyId,
}

/// Whoever holds a key that the lab knows.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Caller {
    /// The holder of a ticket, which may be used or expired: joining will say so.
    Newcomer(KeyId),
    Member {
        name: String,
        role: Role,
    },
    Departed(Departure),
}

impl Lab {
    /// Returns whether using the ticket will replace a member, as for a reinstalled booth.
    pub(crate) fn invite(
        &mut self,
        cause: &Cause,
        ticket: KeyId,
        name: &str,
        role: Role,
        valid_for: Micros,
    ) -> Result<bool, Refusal> {
        if !is_name(name) {
            return Err(Refusal::BadName(name.to_owned()));
        }
        self.check_name_is_free(name, role)?;
        // A call that was let in just before its caller was revoked must leave no way back.
        if !cause.by.is_empty() {
            self.check_is_experimenter(&cause.by)?;
        }
        let replaces = self.members.contains_key(name);
        let (name, inviter) = (name.to_owned(), cause.by.clone());
        let expires = cause.at + valid_for;
        self.record(cause, Change::Invited { ticket, name, role, expires, inviter });
        Ok(replaces)
    }

    /// Who a ticket's holder would become.
    pub(crate) fn invitee(&self, ticket: KeyId) -> Result<(String, Role), Refusal> {
        let invitation = self.tickets.get(&ticket).ok_or(Refusal::TicketUnknown)?;
        Ok((invitation.name.clone(), invitation.role))
    }

    /// Spends a ticket. Repeating it with the same key changes nothing.
    pub(crate) fn join(&mut self, at: Micros, ticket: KeyId, key: KeyId) -> Result<(), Refusal> {
        let invitation = self.tickets.get(&ticket).ok_or(Refusal::TicketUnknown)?;
        match invitation.state {
            TicketState::UsedBy(user) if user == key => return Ok(()),
            TicketState::UsedBy(_) => return Err(Refusal::TicketUsed),
            _ if at >= invitation.expires => return Err(Refusal::TicketExpired),
            TicketState::Cancelled => return Err(Refusal::TicketCancelled),
            TicketState::Unused => self.check_name_is_free(&invitation.name, invitation.role)?,
        }
        if self.tickets.contains_key(&key)
            || self.departed.contains_key(&key)
            || self.members.values().any(|other| other.key == key)
        {
            return Err(Refusal::KeyTaken);
        }
        self.record(&Cause { at, by: invitation.name.clone() }, Change::Joined { ticket, key });
        Ok(())
    }

    /// Only another experimenter can revoke one, so the lab always keeps at least one.
    pub(crate) fn revoke(&mut self, cause: &Cause, name: &str) -> Result<Revocation, Refusal> {
        self.check_is_experimenter(&cause.by)?;
        if cause.by == name {
            return Err(Refusal::OwnRevocation(name.to_owned()));
        }
        let was_member = self.members.contains_key(name);
        if !was_member && !self.invitees(cause.at).any(|(invitee, _)| invitee == name) {
            let (name, known) = (name.to_owned(), self.members.keys().collect());
            return Err(Refusal::NoSuchMember { name, known });
        }
        let usable = self.tickets.values().filter(|ticket| ticket.is_usable(cause.at));
        let cancelled = usable.filter(|ticket| ticket.goes_with(name));
        let mut cancelled: Vec<_> = cancelled.map(|ticket| ticket.name.clone()).collect();
        cancelled.sort();
        self.record(cause, Change::Revoked { name: name.to_owned() });
        Ok(Revocation { was_member, cancelled })
    }

    /// In order of name.
    pub(crate) fn members(&self) -> impl Iterator<Item = (&String, Role)> {
        self.members.iter().map(|(name, member)| (name, member.role))
    }

    /// Whom each usable ticket is for, in order of name.
    pub(crate) fn invitees(&self, now: Micros) -> impl Iterator<Item = (&String, Role)> {
        let mut usable: Vec<_> = self.tickets.values().filter(|it| it.is_usable(now)).collect();
        usable.sort_by_key(|ticket| (&ticket.name, ticket.expires));
        usable.into_iter().map(|ticket| (&ticket.name, ticket.role))
    }

    pub(crate) fn has_experimenter(&self) -> bool {
        self.members.values().any(|member| member.role == Role::Experimenter)
    }

    /// Every key that the lab has known.
    pub(crate) fn callers(&self) -> HashMap<KeyId, Caller> {
        let newcomers = self.tickets.keys().map(|&ticket| (ticket, Caller::Newcomer(ticket)));
        let members = self.members.iter().map(|(name, member)| {
            (member.key, Caller::Member { name: name.clone(), role: member.role })
        });
        let departed = self.departed.iter().map(|(&key, &how)| (key, Caller::Departed(how)));
        newcomers.chain(members).chain(departed).collect()
    }

    pub(super) fn apply_invited(
        &mut self,
        ticket: KeyId,
        name: &str,
        role: Role,
        expires: Micros,
        inviter: &str,
    ) {
        let (name, inviter, state) = (name.to_owned(), inviter.to_owned(), TicketState::Unused);
        self.tickets.insert(ticket, Invitation { name, role, expires, inviter, state });
    }

    pub(super) fn apply_joined(&mut self, ticket: KeyId, key: KeyId) {
        if let Some(invitation) = self.tickets.get_mut(&ticket) {
            invitation.state = TicketState::UsedBy(key);
            let (name, role) = (invitation.name.clone(), invitation.role);
            self.vacate(&name, Departure::Replaced);
            self.members.insert(name, Member { role, key });
        }
    }

    pub(super) fn apply_revoked(&mut self, name: &str) {
        self.vacate(name, Departure::Revoked);
        self.losses.booths.remove(name);
    }

    /// A booth's open part stays open, so that its journal is still wanted if the booth returns.
    fn vacate(&mut self, name: &str, how: Departure) {
        self.departed.extend(self.members.remove(name).map(|member| (member.key, how)));
        self.contacts.remove(name);
        self.passing.comparisons.remove(name);
        for ticket in self.tickets.values_mut() {
            if ticket.state == TicketState::Unused && ticket.goes_with(name) {
                ticket.state = TicketState::Cancelled;
            }
        }
    }

    fn check_is_experimenter(&self, name: &str) -> Result<(), Refusal> {
        match self.members.get(name) {
            Some(Member { role: Role::Experimenter, .. }) => Ok(()),
            _ => Err(Refusal::NoLongerExperimenter(name.to_owned())),
        }
    }

    fn check_name_is_free(&self, name: &str, role: Role) -> Result<(), Refusal> {
        match self.members.get(name) {
            Some(member) if member.role != role => {
                Err(Refusal::NameTaken { name: name.to_owned(), role: member.role })
            }
            _ => Ok(()),
        }
    }
}

/// Any script will do, combining marks and all; most ASCII punctuation is kept for command lines.
pub(super) fn is_name(name: &str) -> bool {
    let is_allowed = |c: char| match c {
        ' ' | '.' | '-' | '_' => true,
        _ => !c.is_ascii_punctuation() && !c.is_control() && !c.is_whitespace(),
    };
    name.starts_with(char::is_alphanumeric)
        && !name.ends_with(' ')
        && name.chars().count() <= 64
        && name.chars().all(is_allowed)
}

#[cfg(test)]
mod tests {
    use dwell_proto::Digest;

    use super::*;

    const NOW: Micros = Micros(0);
    const LIFE: Micros = Micros(1000);

    fn key(name: &str) -> KeyId {
        KeyId(Digest::of(name.as_bytes()))
    }

    fn by(name: &str) -> Cause {
        Cause { at: NOW, by: name.to_owned() }
    }

    /// Experimenters `a` and `b`, whose keys are `key("a")` and `key("b")`.
    fn lab() -> Lab {
        let mut lab = Lab::default();
        for (name, ticket) in [("a", key("a's")), ("b", key("b's"))] {
            lab.invite(&by(""), ticket, name, Role::Experimenter, LIFE).unwrap();
            lab.join(NOW, ticket, key(name)).unwrap();
        }
        lab
    }

    #[test]
    fn experimenters_who_revoke_each_other_at_once_leave_one() {
        let mut lab = lab();
        lab.revoke(&by("a"), "b").unwrap();
        assert_eq!(lab.revoke(&by("b"), "a"), Err(Refusal::NoLongerExperimenter("b".into())));
        assert_eq!(lab.revoke(&by("a"), "a"), Err(Refusal::OwnRevocation("a".into())));
        assert!(lab.invite(&by("b"), key("late"), "c", Role::Experimenter, LIFE).is_err());
    }

    #[test]
    fn tickets_for_a_revoked_name_or_made_by_it_are_cancelled() {
        let mut lab = lab();
        for (inviter, name) in [("a", "b"), ("b", "c"), ("a", "d")] {
            let ticket = key(&format!("for {name}"));
            lab.invite(&by(inviter), ticket, name, Role::Experimenter, LIFE).unwrap();
        }
        assert_eq!(lab.revoke(&by("a"), "b").unwrap().cancelled, ["b", "c"]);
        assert_eq!(lab.join(NOW, key("for b"), key("new")), Err(Refusal::TicketCancelled));
        assert_eq!(lab.join(NOW, key("for c"), key("new")), Err(Refusal::TicketCancelled));
        assert_eq!(lab.join(NOW, key("for d"), key("b")), Err(Refusal::KeyTaken));
        assert_eq!(lab.join(NOW, key("for d"), key("new")), Ok(()));
    }

    #[test]
    fn a_spare_ticket_cannot_oust_whoever_joined_with_another() {
        let mut lab = lab();
        for ticket in ["first", "spare"] {
            lab.invite(&by("a"), key(ticket), "c", Role::Observer, LIFE).unwrap();
        }
        lab.join(NOW, key("first"), key("c")).unwrap();
        assert_eq!(lab.join(NOW, key("spare"), key("new")), Err(Refusal::TicketCancelled));
    }
}
