//! Who may do what, and the limits. `access.rs` of the server has a table of headers too.

use std::fs;
use std::io::Read;

use base64::prelude::{BASE64_STANDARD, Engine};
use bayerd_tests::Run;

use super::{Reply, Web};
use crate::support::{rig, setting, shell, until};

fn login(password: &str) -> String {
    format!(
        "Authorization: Basic {}",
        BASE64_STANDARD.encode(format!("me:{password}"))
    )
}

#[test]
fn controls_take_what_people_type_and_a_refusal_changes_nothing() {
    let rig = rig();
    let web = Web::start(&rig, "");
    web.set(
        &[],
        r#"{"ev": -1, "ae_max_exposure_us": "5ms", "mirror": true}"#,
    )
    .bytes(200);
    assert_eq!(setting(&rig, "ae_max_exposure_us"), 5000.0);
    for (json, words) in [
        (r#"{"ev": 1, "gian": 2}"#, "did you mean `gain`"),
        (r#"{"ev": 99}"#, "-8 to 8"),
        (r#"{"ev": [1]}"#, "send an object"),
        ("ev=1", "send an object"),
    ] {
        web.set(&[], json).refuses(400, words);
    }
    // What another site's form could send.
    (web.request("POST /reset", &["Content-Type: text/plain"], "{}"))
        .refuses(415, "application/json");
    web.get("/reset").refuses(405, "POST");
    web.get("/registers").refuses(404, "nothing here");
    (web.set(&["Origin: http://evil.example"], r#"{"ev": 1}"#)).refuses(403, "another site");
    (web.set(&["X-Forwarded-For: 192.0.2.1"], r#"{"ev": 1}"#)).refuses(403, "needs a password");
    assert_eq!(setting(&rig, "ev"), -1.0);
    (web.request("POST /reset", &["Content-Type: application/json"], "{}")).bytes(200);
    assert_eq!(setting(&rig, "ev"), 0.0);
}

#[test]
fn only_the_machines_own_names_are_answered() {
    let rig = rig();
    let web = Web::start(&rig, "--host Camera.example.org");
    let own = fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
    let own = own.trim().split('.').next().unwrap();
    let as_host = |name: &str| web.request("GET /state", &[&format!("Host: {name}")], "");
    for name in [
        &format!("{own}.local"),
        "camera.example.org:443",
        "localhost",
    ] {
        as_host(name).bytes(200);
    }
    as_host("evil.example").refuses(403, "--host");
}

#[test]
fn a_password_guards_everything_or_with_open_viewing_the_controls() {
    let rig = rig();
    shell(&rig, "bayerd-web --listen 0.0.0.0:0")
        .fails()
        .find("--open-viewing")
        .unwrap();
    shell(&rig, "bayerd-web --password-file /dev/null")
        .fails()
        .find("is empty")
        .unwrap();

    fs::write(rig.path("password"), "\u{feff}sé:same\r\n").unwrap();
    let right = login("sé:same");
    let closed = Web::start(&rig, "--password-file password");
    for path in ["/", "/state", "/stream", "/?action=snapshot", "/still.dng"] {
        let reply = closed.get(path);
        assert!(reply.headers["Www-Authenticate"].starts_with("Basic"));
        reply.refuses(401, "password");
    }
    closed.request("GET /state", &[&right], "").bytes(200);

    let open = Web::start(&rig, "--password-file password --open-viewing");
    open.get("/state").bytes(200);
    open.set(&[], r#"{"ev": 1}"#).refuses(401, "password");
    for wrong in ["", "sé", "sé:samesé:same"] {
        open.set(&[&login(wrong)], r#"{"ev": 1}"#)
            .refuses(401, "password");
    }
    assert_eq!(setting(&rig, "ev"), 0.0);
    open.set(&[&right, "X-Forwarded-For: 192.0.2.1"], r#"{"ev": 1}"#)
        .bytes(200);
    assert_eq!(setting(&rig, "ev"), 1.0);
}

#[test]
fn connections_requests_and_slow_senders_are_limited() {
    let rig = rig();
    let web = Web::start(&rig, "");
    let filler = "x".repeat(17 << 10);
    web.set(&[], &filler).refuses(413, "16384 bytes");
    assert_eq!(
        web.request("GET /", &[&format!("Cookie: {filler}")], "")
            .status,
        431
    );

    let half_a_body = web.send(
        "POST /controls HTTP/1.0\r\nContent-Type: application/json\r\nContent-Length: 9\r\n\r\n{",
    );
    let half_heads: Vec<_> = (0..255).map(|_| web.send("GET / HT")).collect();
    Reply::from(web.send("")).refuses(503, "too many connections");
    Reply::from(half_a_body).refuses(408, "within 10 s");
    // The last may have been one too many, while the first two requests were still closing.
    for mut socket in half_heads.into_iter().take(250) {
        assert_eq!(socket.read(&mut [0]).unwrap(), 0);
    }
    until(|| web.get("/").status == 200);
}
