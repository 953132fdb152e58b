//! A file that takes its name only when it is complete.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A temporary file that [`commit`](Self::commit) renames to its destination. Dropping it instead removes the file.
pub struct Pending {
    file: File,
    temporary: TempPath,
    destination: PathBuf,
    replaces: bool,
}

impl Pending {
    /// Returns the guard, and a handle to write through.
    pub fn create(path: &Path) -> io::Result<(Self, File)> {
        // Follow symbolic links: replacing the link itself would leave its target with the old contents.
        let destination = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let existing = fs::metadata(&destination).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Err(io::Error::other("it exists and is not a regular file"));
        }
        if existing.as_ref().is_some_and(|existing| existing.permissions().readonly()) {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only"));
        }
        let folder = folder_of(&destination);
        if !folder.is_dir() {
            return Err(io::Error::new(io::ErrorKind::NotFound, format!("there is no folder {}", folder.display())));
        }
        // `tempfile` would make the file private. Opening it ourselves gives it the permissions of any new file.
        let open = |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
        let (file, temporary) =
            tempfile::Builder::new().prefix(".fluxwarp-").suffix(".part").make_in(folder, open)?.into_parts();
        if let Some(existing) = &existing {
            file.set_permissions(existing.permissions())?;
        }
        let handle = file.try_clone()?;
        Ok((Self { file, temporary, destination, replaces: existing.is_some() }, handle))
    }

    /// Waits for the contents to reach the disk, if they are to replace a file. That is the slow part of a commit.
    pub fn sync(&self) -> io::Result<()> {
        // Some file systems report a full disk only on a sync. Neither that nor a crash may cost the user the old file.
        if self.replaces { self.file.sync_all() } else { Ok(()) }
    }

    pub fn commit(self) -> io::Result<()> {
        self.sync()?;
        drop(self.file);
        self.temporary.persist(&self.destination).map_err(|failure| failure.error)
    }
}
