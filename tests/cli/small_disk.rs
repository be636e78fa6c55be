//! A real disk that a test can fill: a tmpfs in a mount namespace of its own.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Process, eventually, wrap};

const MEGABYTES: u64 = 48;

pub(crate) struct SmallDisk {
    /// Keeps the namespace, and so the disk, from going with the program under test.
    holder: Process,
    folder: PathBuf,
}

impl SmallDisk {
    /// Mounts one over `folder`, with a copy of what is there. `None` where the system allows none.
    pub(crate) fn over(folder: &Path) -> Option<Self> {
        fs::create_dir_all(folder).unwrap();
        let mounted = |then: &str| {
            // The shell stays in the folder that the mount covers.
            let script = format!(r#"mount -t tmpfs -o size={MEGABYTES}m none "$0" && {then}"#);
            let mut command = Command::new("unshare");
            command.args(["-rm", "sh", "-c", &script]).arg(folder).current_dir(folder);
            command
        };
        if !mounted("true").status().is_ok_and(|status| status.success()) {
            eprintln!("this system lets no test mount a disk");
            return None;
        }
        let holder =
            Process::spawn(&mut mounted(r#"cp -R . "$0" && : >"$0/.filler" && exec sleep 900"#));
        let disk = Self { holder, folder: folder.to_owned() };
        eventually("the disk is mounted", || disk.path(".filler").exists().then_some(()));
        Some(disk)
    }

    /// How the test reaches a file on the disk.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        format!("/proc/{}/root{}/{name}", self.holder.id(), self.folder.display()).into()
    }

    /// The same command, where it sees the disk.
    pub(crate) fn beside(&self, command: &Command) -> Command {
        let mut entered = Command::new("nsenter");
        entered.args(["--user", "--mount", "--preserve-credentials", "--target"]);
        entered.arg(self.holder.id().to_string());
        entered.args(["sh", "-c", r#"cd "$0" && exec "$@""#]);
        entered.arg(command.get_current_dir().unwrap_or(Path::new("/")));
        wrap(entered, command)
    }

    pub(crate) fn fill(&self) {
        self.fill_but_for(0);
    }

    pub(crate) fn fill_but_for(&self, bytes: u64) {
        let mut filler = File::create(self.path(".filler")).unwrap();
        let written = (0..=MEGABYTES).try_for_each(|_| filler.write_all(&vec![1; 1 << 20]));
        assert!(written.is_err(), "the disk did not fill");
        filler.set_len(filler.metadata().unwrap().len() - bytes).unwrap();
    }

    pub(crate) fn make_room(&self) {
        File::create(self.path(".filler")).unwrap();
    }
}
