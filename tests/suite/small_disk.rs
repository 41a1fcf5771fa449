//! A small disk that a test can fill, as a tmpfs in a mount namespace of the test's own.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::process::Command;

const IN_NAMESPACE: &str = "PRAMBLE_TEST_IN_NAMESPACE";

/// Runs the body of the current test in a new process, which may mount a [`SmallDisk`].
pub fn in_own_namespace(body: impl FnOnce()) {
    if std::env::var_os(IN_NAMESPACE).is_some() {
        return body();
    }
    let unshare = || {
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--mount"]);
        command
    };
    if !unshare().arg("true").status().is_ok_and(|status| status.success()) {
        assert!(std::env::var_os("CI").is_none(), "CI must let tests make a mount namespace");
        // The harness does not capture this, so the user sees it.
        let _ = writeln!(std::io::stderr(), "skipped: a test needs a mount namespace");
        return;
    }

    let test = std::thread::current().name().unwrap().to_owned();
    let mut command = unshare();
    command.arg(std::env::current_exe().unwrap()).args(["--exact", &test, "--nocapture"]);
    let output = command.env(IN_NAMESPACE, "1").output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(report.contains(" 1 passed"), "{report}\n{}", String::from_utf8_lossy(&output.stderr));
}

pub struct SmallDisk(PathBuf);

impl SmallDisk {
    /// `size` is as in `6m`.
    pub fn mount(folder: PathBuf, size: &str) -> Self {
        std::fs::create_dir_all(&folder).unwrap();
        let mut mount = Command::new("mount");
        mount.args(["-t", "tmpfs", "-o", &format!("size={size}"), "small"]).arg(&folder);
        assert!(mount.status().unwrap().success());
        Self(folder)
    }

    /// Takes all the free space but so many bytes.
    pub fn fill(&self, but: u64) {
        let mut file =
            File::options().create(true).append(true).open(self.0.join("filler")).unwrap();
        while file.write_all(&[1; 1 << 16]).is_ok() {}
        file.set_len(file.metadata().unwrap().len().saturating_sub(but)).unwrap();
    }

    /// Gives back what [`Self::fill`] took.
    pub fn free(&self) {
        let _ = std::fs::remove_file(self.0.join("filler"));
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}
