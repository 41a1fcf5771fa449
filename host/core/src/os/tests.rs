//! Tests of the restrictions by Landlock and seccomp.

use std::fs::{self, File};
use std::io::ErrorKind::{PermissionDenied, Unsupported};

use super::landlock::{Landlock, Rights, restrict_files};
use super::seccomp::restrict_calls;

/// Both restrictions bind only the thread that asks for them, and its children.
fn in_own_thread(test: impl FnOnce() + Send) {
    std::thread::scope(|scope| scope.spawn(test).join().unwrap());
}

#[test]
fn only_the_granted_files_can_be_opened() {
    let granted = tempfile::tempdir().unwrap();
    let other = tempfile::NamedTempFile::new().unwrap();
    in_own_thread(|| {
        if restrict_files([(granted.path(), Rights::Change)]).unwrap() == Landlock::Absent {
            eprintln!("skipped: this kernel has no Landlock");
            return;
        }
        fs::write(granted.path().join("new"), "text").unwrap();
        assert_eq!(File::open(other.path()).unwrap_err().kind(), PermissionDenied);
        assert_eq!(fs::remove_file(other.path()).unwrap_err().kind(), PermissionDenied);
    });
}

#[test]
fn threads_can_start_but_no_file_socket_or_process() {
    let file = tempfile::NamedTempFile::new().unwrap();
    in_own_thread(|| {
        if !restrict_calls(false).unwrap() {
            eprintln!("skipped: this kernel has no seccomp");
            return;
        }
        assert_eq!(std::thread::spawn(|| 7).join().unwrap(), 7);
        assert_eq!(File::open(file.path()).unwrap_err().kind(), Unsupported);
        assert_eq!(std::os::unix::net::UnixDatagram::unbound().unwrap_err().kind(), Unsupported);
        assert!(std::process::Command::new("true").status().is_err());
    });
}
