//! The Python package. `reader.py` uses only what release 0.1 had, and `package.py` the rest.

use bayerd_tests::{Run, checkout};

use crate::pictures::assert_file_shows_scene;
use crate::support::{blocks, command, page, python, rig};

fn check(name: &str) {
    let script = checkout().join("tests/tests/clients/package.py");
    python(&rig()).arg(script).arg(name).succeeds();
}

#[test]
fn a_program_for_the_first_release_still_runs() {
    let script = checkout().join("tests/tests/clients/reader.py");
    python(&rig()).arg(script).succeeds();
}

#[test]
fn controls_and_stills() {
    check("controls");
}

#[test]
fn opencv_draws_on_a_frame_and_no_other_client_sees_it() {
    check("drawing");
}

#[test]
fn threads_and_processes() {
    check("concurrency");
}

#[test]
fn the_window_of_the_manual_gets_pictures() {
    let manual = page("docs/python.md");
    let script = blocks(&manual, "python").next().unwrap();
    let script = script.replace("imshow(\"camera\"", "imwrite(\"shown.png\"");
    let rig = rig();
    rig.bayerctl("capture -o settled.raw").succeeds();
    python(&rig)
        .args(["-c", &script.replace("cv2.waitKey(1)", "break")])
        .succeeds();
    crate::pictures::assert_shows_scene(&image::open(rig.path("shown.png")).unwrap().to_rgb8());
}

#[test]
#[ignore = "needs a package index; the stage `python` of scripts/test runs it"]
fn it_installs_in_a_plain_venv_where_the_manual_works() {
    let rig = rig();
    python(&rig).args(["-m", "venv", "venv"]).succeeds();
    let venv = |name: &str| {
        let mut program = command(&rig, rig.path("venv/bin").join(name));
        program.env_remove("PYTHONPATH");
        program
    };
    venv("pip")
        .arg("install")
        .arg(checkout().join("clients/python"))
        .succeeds();
    assert!(
        venv("pip")
            .args(["show", "--files", "bayerd"])
            .succeeds()
            .contains("py.typed")
    );
    let manual = page("docs/python.md");
    let script = blocks(&manual, "python").nth(1).unwrap();
    let printed = venv("python").args(["-c", script]).succeeds();
    assert!(
        printed.starts_with("front kac00401 13.4") && printed.contains("(48, 64, 3)"),
        "{printed}"
    );
    assert_file_shows_scene(&rig.path("picture.jpg"));
}
