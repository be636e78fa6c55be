//! A list of the index's files with their checksums, written when it is closed.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use dwell_proto::durable;
use dwell_proto::takes::chunks;

use crate::folder::Folder;

/// What is known of the index before sled has touched it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::log) enum Seal {
    /// Its files are as they were left.
    Intact,
    /// They are not.
    Broken,
    /// It was never closed.
    Absent,
}

pub(super) fn write(folder: &Folder) -> io::Result<()> {
    let mut listing = String::new();
    list(&folder.log(), "", &mut listing, |path| {
        File::options().write(true).open(path)?.sync_all()
    })?;
    durable::sync_folder(&folder.log())?;
    durable::write_secret(&folder.seal(), listing.as_bytes())
}

pub(in crate::log) fn check_seal(folder: &Folder) -> Seal {
    let mut listing = String::new();
    match fs::read(folder.seal()) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Seal::Absent,
        Ok(sealed)
            if list(&folder.log(), "", &mut listing, |_| Ok(())).is_ok()
                && sealed == listing.as_bytes() =>
        {
            Seal::Intact
        }
        _ => Seal::Broken,
    }
}

/// Adds a line for each file in and below `folder`, having called `visit` with it.
fn list(
    folder: &Path,
    prefix: &str,
    listing: &mut String,
    visit: fn(&Path) -> io::Result<()>,
) -> io::Result<()> {
    let mut entries = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let path = entry.path();
        let name = format!("{prefix}{}", entry.file_name().to_string_lossy());
        if path.is_dir() {
            list(&path, &format!("{name}/"), listing, visit)?;
            continue;
        }
        visit(&path).map_err(durable::at(&path))?;
        let mut checksum = crc32fast::Hasher::new();
        for chunk in chunks(&path)? {
            checksum.update(&chunk?);
        }
        *listing += &format!("{:08x} {} {name}\n", checksum.finalize(), entry.metadata()?.len());
    }
    Ok(())
}
