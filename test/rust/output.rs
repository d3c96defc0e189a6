//! A file is replaced whole or not at all.

use std::{fs, io};

use endpoint_ddp::format::OutputFile;

use crate::sandbox::{Sandbox, assert_says};

#[test]
fn a_failed_or_abandoned_write_leaves_the_old_file_and_no_other() {
    let sandbox = Sandbox::new();
    let output = OutputFile::new(sandbox.write("old", "old")).unwrap();
    let full = output.stage(|out| {
        out.write_all(&[b'x'; 100_000])
            .and(Err(io::ErrorKind::StorageFull.into()))
    });
    assert_says(&full.unwrap_err(), "old: cannot be written");
    drop(output.stage(|out| out.write_all(b"new")).unwrap());
    assert_eq!(
        (sandbox.read("old").as_str(), sandbox.file_count()),
        ("old", 3)
    );
    output
        .stage(|out| out.write_all(b"new"))
        .unwrap()
        .commit()
        .unwrap();
    assert_eq!(
        (sandbox.read("old").as_str(), sandbox.file_count()),
        ("new", 3)
    );
}

#[test]
fn a_place_that_cannot_be_written_is_found_first() {
    let sandbox = Sandbox::new();
    let mut permissions = fs::metadata(sandbox.path("arm.yaml"))
        .unwrap()
        .permissions();
    permissions.set_readonly(true);
    fs::set_permissions(sandbox.path("arm.yaml"), permissions).unwrap();
    for (name, cause) in [
        ("no/such.json", "folder does not exist"),
        ("", "is a folder"),
        ("arm.yaml", "read-only"),
    ] {
        assert_says(&OutputFile::new(sandbox.path(name)).unwrap_err(), cause);
    }
}

#[cfg(unix)]
#[test]
fn a_link_and_the_permissions_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let sandbox = Sandbox::new();
    let (real, link) = (sandbox.write("real", "old"), sandbox.path("link"));
    fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&real, &link).unwrap();
    let output = OutputFile::new(&link).unwrap();
    output
        .stage(|out| out.write_all(b"new"))
        .unwrap()
        .commit()
        .unwrap();
    assert!(link.is_symlink());
    assert_eq!(sandbox.read("real"), "new");
    assert_eq!(
        fs::metadata(real).unwrap().permissions().mode() & 0o777,
        0o640
    );
}
