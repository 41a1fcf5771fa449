//! The kernel's errors, where they reach a program as a signal or as another process's text.

/// The codes of a full disk, and of a user's quota on it.
pub const OUT_OF_SPACE: [i32; 2] = [libc::ENOSPC, libc::EDQUOT];

/// The code of a write past the largest size that a file may have.
pub const FILE_TOO_LARGE: i32 = libc::EFBIG;

/// The codes with which memory, a thread or a larger file are refused.
pub const OUT_OF_RESOURCES: [i32; 3] = [libc::ENOMEM, libc::EAGAIN, FILE_TOO_LARGE];

/// Whether a `message` has the error of this `code`, as Rust prints it.
pub fn mentions_error(message: &str, code: i32) -> bool {
    message.contains(&format!("(os error {code})"))
}

/// Has this process explain two faults of files, which would otherwise kill it without a word.
///
/// A write past `ulimit -f` then fails as any other does. A read from a mapped file that has been
/// cut short cannot fail, so it ends the process with a message and the status 1.
pub fn report_file_faults() {
    extern "C" fn on_bus_error(_: libc::c_int) {
        const MESSAGE: &[u8] = b"error: a store was cut short or overwritten while it was in use, \
            or its disk failed; replace a store with `mv`, not with `cp`\n";
        // SAFETY: both calls are allowed in a signal's handler, and the pointer and the length are
        // those of `MESSAGE`.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(1);
        }
    }

    // SAFETY: ignoring a signal installs no handler, and the one that is installed never returns.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        libc::signal(libc::SIGBUS, on_bus_error as *const () as libc::sighandler_t);
    }
}
