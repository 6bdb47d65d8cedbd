//! Files that appear whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use super::FileError;

/// Fills a temporary file beside `path`, and renames it once it is on disk.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), FileError> {
    write(path, bytes).map_err(|cause| FileError::Write {
        path: path.into(),
        cause,
    })
}

fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // Renaming would replace a symbolic link instead of the file that it names.
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    if fs::metadata(&target).is_ok_and(|existing| !existing.is_file()) {
        // A pipe or a device must be written to, and not replaced.
        return File::options().write(true).open(&target)?.write_all(bytes);
    }
    let folder = target.parent().filter(|folder| *folder != Path::new(""));
    let folder = folder.unwrap_or(Path::new("."));
    // Or else the error would name the temporary file.
    fs::metadata(folder)?;
    let file = tempfile::Builder::new()
        .prefix(".bayerd-")
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(folder)?;
    file.as_file().write_all(bytes)?;
    file.as_file().sync_data()?;
    file.persist(&target)?;
    Ok(())
}
