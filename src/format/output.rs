//! Writing a file so that a failure leaves the old one whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::input::FileError;

/// A place that a file can be written to.
#[derive(Clone, Debug)]
pub struct OutputFile {
    path: PathBuf,
    /// The file behind any links; `None` for a device or a pipe, which is written in place.
    target: Option<PathBuf>,
}

/// New contents that are on the disk, and vanish unless they are committed.
#[derive(Debug)]
#[must_use]
pub struct StagedFile<'a> {
    output: &'a OutputFile,
    draft: Option<NamedTempFile>,
}

impl OutputFile {
    /// Checks now, before any long work, that `path` can be written and its disk is not full.
    pub fn new(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = path.as_ref();
        let target = target_of(path).map_err(|error| unwritable(path, &error))?;
        let path = path.to_owned();
        let output = Self { path, target };
        if output.target.is_some() {
            drop(output.stage(|out| out.write_all(&[b'\n'; 1 << 14]))?);
        }
        Ok(output)
    }

    /// The file that will be replaced, with its links resolved, unless this is a device or a pipe.
    pub fn target(&self) -> Option<&Path> {
        self.target.as_deref()
    }

    /// Writes new contents beside the file. A device or a pipe gets them at once.
    pub fn stage(
        &self,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<StagedFile<'_>, FileError> {
        let fill = |file: &File| {
            let mut out = BufWriter::new(file);
            contents(&mut out).and_then(|()| out.flush())
        };
        let draft = match &self.target {
            Some(target) => draft_of(target).and_then(|draft| {
                fill(draft.as_file())?;
                draft.as_file().sync_all()?;
                Ok(Some(draft))
            }),
            None => File::options()
                .append(true)
                .open(&self.path)
                .and_then(|device| fill(&device))
                .map(|()| None),
        };
        Ok(StagedFile {
            output: self,
            draft: draft.map_err(|error| unwritable(&self.path, &error))?,
        })
    }
}

impl StagedFile<'_> {
    /// Puts the new contents in the file's place, in one step.
    pub fn commit(self) -> Result<(), FileError> {
        if let (Some(draft), Some(target)) = (self.draft, &self.output.target) {
            draft
                .persist(target)
                .map_err(|failure| unwritable(&self.output.path, &failure.error))?;
        }
        Ok(())
    }
}

fn unwritable(path: &Path, error: &io::Error) -> FileError {
    FileError::new(path, format!("cannot be written: {error}"))
}

/// The file that writing to `path` replaces or creates; `None` if it is written in place.
fn target_of(path: &Path) -> io::Result<Option<PathBuf>> {
    // These name a stream that is open already, even where a plain file is behind it.
    let streams = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];
    let refuse = |cause| Err(io::Error::other(cause));
    match fs::metadata(path) {
        Ok(found) if found.is_dir() => refuse("it is a folder"),
        Ok(found) if found.permissions().readonly() => refuse("it is read-only"),
        Ok(found) if !found.is_file() || streams.iter().any(|name| path.starts_with(name)) => {
            Ok(None)
        }
        Ok(_) => fs::canonicalize(path).map(Some),
        Err(_) if !folder(path).is_dir() => refuse("its folder does not exist"),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        Err(_) => match path
            .file_name()
            .filter(|_| !path.to_string_lossy().ends_with('/'))
        {
            Some(name) => Ok(Some(fs::canonicalize(folder(path))?.join(name))),
            None => refuse("it has no file name"),
        },
    }
}

fn folder(path: &Path) -> &Path {
    (path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty()))
    .unwrap_or(Path::new("."))
}

/// An empty file beside `target`, with its permissions or those of any new file.
fn draft_of(target: &Path) -> io::Result<NamedTempFile> {
    let draft = tempfile::Builder::new()
        .prefix(".endpoint-ddp-")
        .make_in(folder(target), |path| File::create_new(path))?;
    if let Ok(old) = fs::metadata(target) {
        draft.as_file().set_permissions(old.permissions())?;
    }
    Ok(draft)
}
