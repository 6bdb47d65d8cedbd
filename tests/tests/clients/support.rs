//! A small camera, and the programs that the tests run beside it.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::symlink;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::{env, fs, thread};

use bayerd_tests::{PATIENCE, Rig, Run, checkout, programs_folder};
use rustix::process::{Pid, Signal, kill_process_group};

/// The width is no multiple of 4, so that rows are padded.
pub const SIZE: (u32, u32) = (126, 96);
/// The bytes of an `rgb` frame in GStreamer's layout.
pub const RGB_BYTES: usize = 380 * 96;

/// One camera, `front`, that looks at `pictures::scene`.
pub fn rig() -> Rig {
    Rig::start(|command, folder| {
        crate::pictures::scene()
            .save(folder.join("scene.png"))
            .unwrap();
        fs::write(folder.join("bayerd.toml"), camera("front")).unwrap();
        command.args(["--config", "bayerd.toml"]);
    })
}

/// A configuration entry whose window is the middle of the picture.
pub fn camera(id: &str) -> String {
    format!(
        "[[camera]]\nid = \"{id}\"\nmodel = \"kac00401\"\nsimulate = {{ scene = \"scene.png\" }}\n\
         [camera.controls]\nwindow = \"126x96+312+192\"\nframe_rate = 50\n"
    )
}

pub fn scratch() -> &'static Path {
    Path::new(env!("CARGO_TARGET_TMPDIR"))
}

/// A file that one of the other clients builds.
pub fn built(name: &str) -> PathBuf {
    static BUILT: LazyLock<()> = LazyLock::new(|| {
        if env::var_os("BAYERD_PROGRAMS").is_some() {
            return;
        }
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--quiet", "--lib", "--bins", "--examples"]);
        cargo.args(["-pbayerd-gstreamer", "-pbayerd-pipewire", "-pbayerd-web"]);
        cargo.args(
            programs_folder()
                .ends_with("release")
                .then_some("--release"),
        );
        for (name, _) in env::vars().filter(|(name, _)| name.starts_with("CARGO_PKG")) {
            cargo.env_remove(name);
        }
        cargo.current_dir(checkout()).succeeds();
    });
    LazyLock::force(&BUILT);
    programs_folder().join(name)
}

/// A command that finds the rig's bus, our programs, the plugin and the Python module.
pub fn command(rig: &Rig, program: impl AsRef<Path>) -> Command {
    static PLUGINS: LazyLock<PathBuf> = LazyLock::new(|| {
        let folder = scratch().join("gstreamer");
        let link = folder.join("libgstbayerd.so");
        fs::create_dir_all(&folder).unwrap();
        let _ = fs::remove_file(&link);
        symlink(built("libgstbayerd.so"), link).unwrap();
        // Scans the plugins once, not in each test at the same time.
        with_plugins(Command::new("gst-inspect-1.0"), &folder)
            .arg("bayersrc")
            .succeeds();
        folder
    });
    // A pipeline whose frames never come must fail its test, not hang it.
    let mut command = rig.surround(Command::new("timeout"));
    command
        .arg("--foreground")
        .arg(PATIENCE.as_secs().to_string())
        .arg(program.as_ref());
    command.env(
        "PATH",
        format!(
            "{}:{}",
            programs_folder().display(),
            env::var("PATH").unwrap()
        ),
    );
    command.env("PYTHONPATH", checkout().join("clients/python"));
    command
        .env("PYTHONDONTWRITEBYTECODE", "1")
        .env("LC_ALL", "C.UTF-8")
        .stdin(Stdio::null());
    with_plugins(command, &PLUGINS)
}

fn with_plugins(mut command: Command, folder: &Path) -> Command {
    command
        .env("GST_PLUGIN_PATH", folder)
        .env("GST_REGISTRY", scratch().join("gstreamer-registry"));
    command
}

pub fn shell(rig: &Rig, script: &str) -> Command {
    let mut command = command(rig, "bash");
    command.args(["-e", "-o", "pipefail", "-c", script]);
    command
}

/// Debian's own Python, which is the one that has its `python3-` packages.
pub fn python(rig: &Rig) -> Command {
    command(rig, "/usr/bin/python3")
}

pub fn page(name: &str) -> String {
    fs::read_to_string(checkout().join(name)).unwrap()
}

/// The contents of a page's code blocks in one language.
pub fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    let blocks = page.split("```").skip(1).step_by(2);
    blocks.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// For a state that announces itself to no one.
#[track_caller]
pub fn until(mut reached: impl FnMut() -> bool) {
    let deadline = std::time::Instant::now() + PATIENCE;
    while !reached() {
        assert!(
            std::time::Instant::now() < deadline,
            "the state was never reached"
        );
        thread::sleep(std::time::Duration::from_millis(10));
    }
}

/// A program in the background. It and its children end with the test.
pub struct Background {
    pub child: Child,
    pub output: BufReader<std::process::ChildStdout>,
}

impl Background {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command
            .process_group(0)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        Self { child, output }
    }

    /// The next line of its output that contains `text`.
    #[track_caller]
    pub fn line_with(&mut self, text: &str) -> String {
        let mut lines = (&mut self.output).lines().map(Result::unwrap);
        let Some(line) = lines.find(|line| line.contains(text)) else {
            panic!("it ended without printing {text:?}");
        };
        line
    }

    #[track_caller]
    pub fn bytes(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        self.output.read_exact(&mut bytes).unwrap();
        bytes
    }

    pub fn signal(&self, signal: Signal) {
        kill_process_group(Pid::from_child(&self.child), signal).unwrap();
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            self.signal(Signal::KILL);
            let _ = self.child.wait();
        }
    }
}

/// A control of the only camera, as `bayerctl get` shows it.
pub fn setting(rig: &Rig, name: &str) -> serde_json::Value {
    rig.bayerctl("--json get").json_lines()[0][name].take()
}

/// Waits until the only camera is in this state.
#[track_caller]
pub fn until_camera_is(rig: &Rig, state: &str) {
    until(|| rig.bayerctl("--json list").json_lines()[0]["state"] == state);
}
