//! The bus interface is as its XML and its manual say.

use std::collections::BTreeSet;
use std::fs;
use std::time::Instant;

use bayerd_client::{BUS_NAME, Value};
use bayerd_tests::{Run, checkout, patiently};
use futures_util::StreamExt;
use zbus::fdo::PropertiesProxy;

use crate::support::{blocks, rig, shell};

/// An interface's members, each as its tags in order, without comments or layout.
pub fn members(xml: &str, interface: &str) -> BTreeSet<String> {
    let pieces = xml
        .split("<!--")
        .map(|piece| piece.split_once("-->").map_or(piece, |(_, rest)| rest));
    let bare = pieces.collect::<String>();
    let (_, body) = bare
        .split_once(&format!("<interface name=\"{interface}\">"))
        .unwrap();
    let (body, _) = body.split_once("</interface>").unwrap();
    let mut members: Vec<String> = Vec::new();
    for tag in body.split('<').skip(1).filter(|tag| !tag.starts_with('/')) {
        let tag = tag.trim_end().trim_end_matches(['/', '>']);
        match members.last_mut() {
            Some(member) if tag.starts_with("arg ") || tag.starts_with("annotation ") => {
                *member += &format!(", {tag}");
            }
            _ => members.push(tag.to_owned()),
        }
    }
    members.into_iter().collect()
}

#[test]
fn the_xml_is_what_the_daemon_serves() {
    let served = rig()
        .busctl("introspect --xml-interface org.bayerd1 /org/bayerd1/cameras/front")
        .succeeds();
    for (interface, xml) in [
        (
            "org.bayerd1.Camera",
            include_str!("../../../dbus-interfaces/org.bayerd1.Camera.xml"),
        ),
        (
            "org.bayerd1.Registers",
            include_str!("../../../dbus-interfaces/org.bayerd1.Registers.xml"),
        ),
    ] {
        let (written, served) = (members(xml, interface), members(&served, interface));
        assert!(written.len() >= 2);
        assert_eq!(
            Vec::from_iter(written.symmetric_difference(&served)),
            [""; 0]
        );
    }
    assert_eq!(served.matches("<interface name=\"org.bayerd1.").count(), 2);
}

/// Runs each page's `busctl` lines in order, with the variables that it sets, on `front`.
#[test]
fn each_busctl_line_of_the_manual_works() {
    let docs = fs::read_dir(checkout().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut lines_run = 0;
    for path in docs
        .filter(|path| path.is_file())
        .chain([checkout().join("README.md")])
    {
        let text = fs::read_to_string(&path)
            .unwrap_or_default()
            .replace("\\\n", " ");
        let lines = blocks(&text, "sh")
            .flat_map(str::lines)
            .map(|line| line.trim_start_matches("sudo "));
        let script =
            lines.filter(|line| line.starts_with("busctl ") || line.contains("=\"org.bayerd1"));
        let script =
            Vec::from_iter(script.map(|line| line.replace("cameras/kac00401", "cameras/front")));
        if !script.is_empty() {
            shell(&rig(), &format!("set -x\n{}", script.join("\n"))).succeeds();
            lines_run += script.len();
        }
    }
    assert!(lines_run >= 20);
}

#[tokio::test]
async fn changes_are_signalled_at_a_bounded_rate_and_the_last_is_not_lost() {
    let rig = rig();
    let camera = rig.camera("front").await;
    let listener = rig.client().await;
    let properties = PropertiesProxy::builder(listener.connection()).destination(BUS_NAME);
    let properties = properties
        .path("/org/bayerd1/cameras/front")
        .build()
        .await
        .unwrap();
    let started = Instant::now();
    let mut changes = properties.receive_properties_changed().await.unwrap();
    for step in 1..=128 {
        camera
            .set_controls([("ev", Value::Float(f64::from(step) / 128.0))])
            .await
            .unwrap();
    }
    let mut signals = 0;
    loop {
        let signal = patiently(changes.next()).await.unwrap();
        signals += 1;
        if signal.args().unwrap().changed_properties.get("Ev") == Some(&1.0.into()) {
            break;
        }
    }
    // A slow machine only makes the allowance larger.
    assert!(
        signals <= 2 + started.elapsed().as_millis() / 100,
        "{signals} signals"
    );
}
