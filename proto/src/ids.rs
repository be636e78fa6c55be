//! The small names and numbers of a lab.

use std::fmt;
use std::str::FromStr;

use ring::digest::{SHA256, digest};

use crate::{Malformed, v1};

/// Declares an enum with the word for each variant, and converts it to and from its protobuf twin.
macro_rules! worded_enum {
    ($(#[$doc:meta])* $name:ident, $what:literal {
        $($(#[$variant_doc:meta])* $variant:ident = $word:literal,)+
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* $variant,)+
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self {
                    $(Self::$variant => $word,)+
                })
            }
        }

        impl From<$name> for i32 {
            fn from(value: $name) -> Self {
                match value {
                    $($name::$variant => v1::$name::$variant.into(),)+
                }
            }
        }

        impl TryFrom<i32> for $name {
            type Error = Malformed;

            fn try_from(wire: i32) -> Result<Self, Malformed> {
                match v1::$name::try_from(wire) {
                    $(Ok(v1::$name::$variant) => Ok(Self::$variant),)+
                    Ok(v1::$name::Unspecified) | Err(_) => Err(Malformed($what)),
                }
            }
        }
    };
}
pub(crate) use worded_enum;

worded_enum! {
    /// What a member of a lab may do.
    Role, "role" {
        /// Runs the sessions of one booth.
        Station = "station",
        /// Runs the lab.
        Experimenter = "experimenter",
        /// Sees everything and changes nothing.
        Observer = "observer",
    }
}

impl FromStr for Role {
    type Err = &'static str;

    fn from_str(word: &str) -> Result<Self, Self::Err> {
        [Self::Station, Self::Experimenter, Self::Observer]
            .into_iter()
            .find(|role| role.to_string() == word)
            .ok_or("a role is station, experimenter or observer")
    }
}

worded_enum! {
    /// The sessions of a study that are numbered, balanced and analysed together.
    Pool, "pool" {
        /// The real subjects.
        People = "people",
        /// People trying the study out.
        Pilot = "pilot",
        /// Bots.
        Simulated = "simulated",
    }
}

/// Names a session. It is random, so journals from different labs do not collide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SessionId(pub u64);

impl fmt::Display for SessionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// Names an unbroken stretch of a session, which has one booth, one clock and one journal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PartId {
    /// The session that it is part of.
    pub session: SessionId,
    /// 0 for the start, and one more each time the session is resumed.
    pub number: u32,
}

impl fmt::Display for PartId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.session, self.number)
    }
}

impl From<PartId> for v1::PartId {
    fn from(part: PartId) -> Self {
        Self { session: part.session.0, number: part.number }
    }
}

impl From<v1::PartId> for PartId {
    fn from(wire: v1::PartId) -> Self {
        Self { session: SessionId(wire.session), number: wire.number }
    }
}

/// Sums up a series of encoded events, so that two machines can tell that they hold the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// How many there are, which is also the sequence number of the next.
    pub count: u64,
    checksum: u32,
}

impl Tally {
    /// Sums up these.
    pub fn of(events: &[Vec<u8>]) -> Self {
        let mut tally = Self::default();
        tally.add_all(events);
        tally
    }

    /// Counts these too.
    pub fn add_all(&mut self, events: &[Vec<u8>]) {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.checksum);
        // The checksum is ten times as fast on long stretches as on single events.
        let mut stretch = Vec::new();
        for group in events.chunks(256) {
            stretch.clear();
            for event in group {
                stretch.extend((event.len() as u32).to_le_bytes());
                stretch.extend_from_slice(event);
            }
            hasher.update(&stretch);
        }
        *self = Self { count: self.count + events.len() as u64, checksum: hasher.finalize() };
    }

    /// Counts one more.
    pub fn add(&mut self, event: &[u8]) {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.checksum);
        hasher.update(&(event.len() as u32).to_le_bytes());
        hasher.update(event);
        *self = Self { count: self.count + 1, checksum: hasher.finalize() };
    }
}

impl From<Tally> for v1::Tally {
    fn from(Tally { count, checksum }: Tally) -> Self {
        Self { count, checksum }
    }
}

impl From<v1::Tally> for Tally {
    fn from(v1::Tally { count, checksum }: v1::Tally) -> Self {
        Self { count, checksum }
    }
}

/// A SHA-256 hash. It displays in hexadecimal, cut short by a precision such as `{:.8}`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest(pub [u8; 32]);

impl Digest {
    /// Hashes `bytes`.
    pub fn of(bytes: &[u8]) -> Self {
        let mut hash = [0; 32];
        hash.copy_from_slice(digest(&SHA256, bytes).as_ref());
        Self(hash)
    }

    /// Reads it as it displays.
    pub fn from_hex(hex: &str) -> Option<Self> {
        let byte = |at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok();
        (0..hex.len()).step_by(2).map(byte).collect::<Option<Vec<_>>>()?.try_into().ok()
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.map(|byte| format!("{byte:02x}")).concat())
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:.12}")
    }
}

impl From<Digest> for Vec<u8> {
    fn from(digest: Digest) -> Self {
        digest.0.into()
    }
}

impl TryFrom<Vec<u8>> for Digest {
    type Error = Malformed;

    fn try_from(wire: Vec<u8>) -> Result<Self, Malformed> {
        wire.try_into().map(Self).map_err(|_| Malformed("hash"))
    }
}

/// Names one push of a study by its contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Revision(pub Digest);

impl Revision {
    /// Stands in for the files of a study of which a lab has only imported results.
    pub const UNKNOWN: Self = Self(Digest([0; 32]));
}

/// Names a public key: the hash of its `SubjectPublicKeyInfo`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KeyId(pub Digest);

#[cfg(test)]
mod tests {
    use super::*;

    fn tally(events: &[&str]) -> Tally {
        let mut tally = Tally::default();
        events.iter().for_each(|event| tally.add(event.as_bytes()));
        tally
    }

    #[test]
    fn a_tally_notices_order_and_boundaries() {
        assert_ne!(tally(&["ab", "c"]), tally(&["c", "ab"]));
        assert_ne!(tally(&["ab", "c"]), tally(&["a", "bc"]));
        assert_eq!(tally(&["ab"; 600]), Tally::of(&vec![b"ab".to_vec(); 600]));
        assert_eq!(tally(&["ab", "c"]).checksum, crc32fast::hash(b"\x02\0\0\0ab\x01\0\0\0c"));
    }
}
