//! The package `bayerd-web`, beside the daemon's.

use std::{env, fs};

use crate::machine::*;

pub fn is_off_until_asked_for_and_then_confined() {
    let package = env::var("BAYERD_PACKAGE")
        .unwrap()
        .replace("/bayerd_", "/bayerd-web_");
    sh(&format!("dpkg --no-triggers --install {package:?}"));
    let state = || sh("systemctl show --value -p ActiveState -p UnitFileState bayerd-web");
    assert_eq!(state(), "inactive\ndisabled");
    assert_eq!(sh("stat -c %a /etc/bayerd/web.conf"), "600");

    fs::write(
        "/etc/bayerd/web.conf",
        "BAYERD_WEB_PASSWORD=\"two words\"\n",
    )
    .unwrap();
    sh("systemctl enable --now bayerd-web");
    let get = |flags: &str, path: &str| {
        let curl =
            "curl -s --retry 30 --retry-delay 1 --retry-connrefused -o web.out -w '%{http_code}'";
        sh(&format!(
            "{curl} {flags} 'http://127.0.0.1:8080/{path}?camera=front'"
        ))
    };
    assert_eq!(get("", "snapshot"), "401");
    for (path, start) in [("snapshot", b"\xff\xd8"), ("still.dng", b"II")] {
        assert_eq!(get("-u 'me:two words'", path), "200");
        assert!(
            fs::read("/tmp/web.out").unwrap().starts_with(start),
            "{path}"
        );
    }

    let analysis = sh("systemd-analyze security --threshold=15 bayerd-web");
    println!("{}", analysis.lines().last().unwrap());
    let process = sh("systemctl show --value -p MainPID bayerd-web");
    assert_eq!(sh(&format!("stat -c %U /proc/{process}")), "bayerd-web");
    let devices = sh(&format!("ls /proc/{process}/root/dev"));
    assert!(
        !devices.contains("video") && sh("ls /dev").contains("video"),
        "{devices}"
    );

    sh("dpkg --no-triggers --purge bayerd-web");
    assert!(state().starts_with("inactive"));
    assert_eq!(sh("find /etc/systemd /etc/bayerd -name '*web.*'"), "");
}
