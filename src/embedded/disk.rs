//! Whether the folder of an embedded lab can take more data.

use std::path::Path;

/// The free space below which its sessions pause, while their last trial still fits.
const ROOM_TO_RUN: u64 = 16 << 20;
/// The coordinator's reserve. It is less, so that the log takes that last trial too.
pub(super) const RESERVE: u64 = 4 << 20;

/// What stands in the way, in words that stay the same for as long as it does. A file system that
/// cannot say what is free is taken to have room.
pub(crate) fn trouble(folder: &Path) -> Option<String> {
    let shown = folder.display();
    if let Ok(false) = folder.try_exists() {
        return Some(format!(
            "{shown} is gone; if a folder above it was moved or renamed, put that back"
        ));
    }
    let is_full = fs2::available_space(folder).is_ok_and(|free| free < ROOM_TO_RUN);
    is_full.then(|| {
        format!("the disk is full: {shown} needs {} MiB free; make room", ROOM_TO_RUN >> 20)
    })
}

pub(crate) fn check(folder: &Path) -> anyhow::Result<()> {
    trouble(folder).map_or(Ok(()), |trouble| Err(anyhow::anyhow!(trouble)))
}
