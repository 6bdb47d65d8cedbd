//! The files that the daemon keeps between runs.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{env, fmt};

use bayerd_drivers::document::Document;
use tracing::warn;

#[derive(Debug, Clone)]
pub struct Folders {
    state: PathBuf,
    /// For what need not outlast the daemon, and should not wear an SD card.
    runtime: PathBuf,
}

impl Folders {
    pub fn from_environment() -> Self {
        // systemd joins several folders with colons.
        let folder = |name| {
            let first = env::split_paths(&env::var_os(name)?).next()?;
            std::path::absolute(first).ok()
        };
        let state = folder("STATE_DIRECTORY")
            .or_else(|| Some(folder("XDG_STATE_HOME")?.join("bayerd")))
            .or_else(|| Some(env::home_dir()?.join(".local/state/bayerd")))
            .unwrap_or_else(|| "/var/lib/bayerd".into());
        Self {
            runtime: folder("RUNTIME_DIRECTORY").unwrap_or_else(|| state.clone()),
            state,
        }
    }

    pub fn within(folder: &Path) -> Self {
        Self {
            state: folder.into(),
            runtime: folder.into(),
        }
    }

    pub fn controls(&self, id: &str) -> StoredFile {
        StoredFile(self.state.join(format!("{id}.controls.json")))
    }

    pub fn calibration(&self, id: &str) -> StoredFile {
        StoredFile(self.state.join(format!("{id}.calibration.json")))
    }

    pub fn tuning(&self, id: &str) -> StoredFile {
        StoredFile(self.state.join(format!("{id}.tuning.toml")))
    }

    pub fn frames(&self, id: &str) -> PathBuf {
        self.runtime.join("frames").join(id)
    }
}

/// A file that is only ever replaced whole. It has one writer at a time.
#[derive(Debug, Clone)]
pub struct StoredFile(PathBuf);

impl StoredFile {
    /// Gives what `understand` makes of the text. A file that it refuses is set aside.
    pub fn load<T, E: fmt::Display>(
        &self,
        understand: impl FnOnce(&str) -> Result<T, E>,
    ) -> Option<T> {
        let file = match File::open(&self.0) {
            Ok(file) => file,
            Err(error) if error.kind() == io::ErrorKind::NotFound => return None,
            Err(error) => {
                warn!("cannot read {self}: {error}; going on without it");
                return None;
            }
        };
        let cause = match Document::read("it", file) {
            Ok(document) => match understand(document.text()) {
                Ok(contents) => return Some(contents),
                Err(error) => error.to_string(),
            },
            Err(error) => error.to_string(),
        };
        let aside = self.0.with_added_extension("damaged");
        match fs::rename(&self.0, &aside) {
            Ok(()) => warn!("{self} is set aside as {}: {cause}", aside.display()),
            Err(error) => warn!("{self} is not used ({cause}), and cannot be set aside: {error}"),
        }
        None
    }

    /// Replaces the file, or with `None` removes it. A power cut leaves the old state or the new.
    pub fn save(&self, text: Option<&str>) -> Result<(), SaveError> {
        let saved = match text {
            Some(text) => self.replace(text),
            None => match fs::remove_file(&self.0) {
                Err(_) if !self.0.exists() => return Ok(()),
                removed => removed,
            },
        };
        saved
            .and_then(|()| File::open(self.folder())?.sync_all())
            .map_err(|cause| SaveError {
                path: self.0.clone(),
                cause,
            })
    }

    fn replace(&self, text: &str) -> io::Result<()> {
        fs::create_dir_all(self.folder())?;
        // A fixed name, so that what a crash leaves behind does not pile up.
        let draft = self.0.with_added_extension("new");
        let write = || {
            let mut file = File::create(&draft)?;
            file.set_permissions(Permissions::from_mode(0o644))?;
            file.write_all(text.as_bytes())?;
            file.sync_all()?;
            fs::rename(&draft, &self.0)
        };
        write().inspect_err(|_| {
            let _ = fs::remove_file(&draft);
        })
    }

    fn folder(&self) -> &Path {
        self.0.parent().unwrap_or(Path::new("/"))
    }
}

impl fmt::Display for StoredFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.display().fmt(f)
    }
}

#[derive(Debug, thiserror::Error)]
#[error("cannot save {}: {cause}; make its folder writable, and free some space", path.display())]
pub struct SaveError {
    path: PathBuf,
    cause: io::Error,
}
