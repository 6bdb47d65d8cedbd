//! The page, as a visitor uses it. `scripts/test browser` runs these.

use std::fs;

use bayerd_tests::{Rig, Run};
use rustix::process::Signal;
use serde_json::json;

use super::browser::Browser;
use super::{Web, decode};
use crate::pictures::assert_shows_scene;
use crate::support::{rig, setting, until, until_camera_is};

const IS_LIVE: &str = "$('#state').textContent == 'live' && $('#notice').hidden";
const IS_SETTLED: &str = "$('#readings').textContent.includes('settled')";

fn visit(rig: &Rig, url: &str) -> Browser {
    let mut browser = Browser::start(rig);
    browser.screen(1366, 800, false);
    browser.open(url);
    browser.until(IS_LIVE);
    browser
}

/// A script for the pixels of a canvas.
fn pixels(selector: &str) -> String {
    format!(
        "((c) => c.getContext('2d').getImageData(0, 0, c.width, c.height).data)($('{selector}'))"
    )
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_shows_and_steers_the_camera_under_a_prefix() {
    let rig = rig();
    let web = Web::start(&rig, "");
    let home = format!("http://{}/webcam/", web.address);
    let mut browser = visit(&rig, &home);
    browser.until(IS_SETTLED);
    let shown: Vec<u8> =
        serde_json::from_value(browser.value(&format!("[...{}]", pixels("#picture")))).unwrap();
    let shown = image::RgbaImage::from_raw(126, 96, shown).unwrap();
    assert_shows_scene(&image::DynamicImage::from(shown).to_rgb8());
    browser.until(&format!("{}.some(Boolean)", pixels("#histogram")));

    let listed = rig.bayerctl("--json get").json_lines()[0]
        .as_object()
        .unwrap()
        .len();
    assert_eq!(
        browser.value("document.querySelectorAll('.control').length"),
        listed
    );
    assert_eq!(browser.value("$('.control input').id"), "control-ev");

    browser.click_at("#frame", (0.75, 0.25));
    until(|| setting(&rig, "ae_metering") == "region");
    let region: bayerd_client::Rect = setting(&rig, "ae_region")
        .as_str()
        .unwrap()
        .parse()
        .unwrap();
    assert!(
        region.has_column(94) && region.has_row(24) && region.width < 30,
        "{region}"
    );
    browser.until("!$('#region').hidden");
    browser.click("#untap");
    until(|| setting(&rig, "ae_metering") == "average");

    browser.enter("#control-ev", "-1");
    until(|| setting(&rig, "ev") == -1.0);
    browser.enter("#control-ev", "<img src=x>");
    browser.until("$('#control-ev ~ .refusal').textContent.includes('`<img src=x>` is no value')");
    browser.click_at("#control-exposure_us ~ [type=range]", (0.5, 0.5));
    until(|| setting(&rig, "exposure_us") != 0.0);
    browser.until("$('#control-exposure_us + button').ariaPressed == 'false'");
    browser.click("#control-exposure_us + button");
    until(|| setting(&rig, "exposure_us") == 0.0);

    rig.bayerctl("set ev=0.5 ae_metering=spot").succeeds();
    browser.until(
        "$('#control-ev').value == '0.5 stops' && $('#control-ae_metering').value == 'spot'",
    );

    for extension in ["jpg", "dng"] {
        browser.click(&format!("[data-still={extension}]"));
        let saved = || {
            let mut files = fs::read_dir(rig.path("downloads")).ok()?.flatten();
            files.find(|file| file.path().extension().is_some_and(|own| own == extension))
        };
        until(|| saved().is_some());
        let bytes = fs::read(saved().unwrap().path()).unwrap();
        match extension {
            "jpg" => assert_shows_scene(&decode(&bytes)),
            _ => assert!(bytes.starts_with(b"II*\0") && bytes.len() > 126 * 96),
        }
    }
    let fetched = "performance.getEntriesByType('resource')";
    assert_eq!(
        browser.value(&format!(
            "{fetched}.every((r) => r.name.startsWith({home:?}))"
        )),
        true
    );

    browser.call("Target.createTarget", json!({"url": "about:blank"}));
    browser.until("document.hidden");
    until_camera_is(&rig, "idle");
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_fits_a_laptop_and_a_phone() {
    let rig = Rig::simulate("kac00401");
    let web = Web::start(&rig, "");
    let mut browser = visit(&rig, &format!("http://{}/", web.address));
    browser.until(IS_SETTLED);
    browser.screenshot("plain");
    browser.click("#toggle-magnifier");
    browser.click_at("#frame", (0.3, 0.6));
    browser.until(&format!("{}.some(Boolean)", pixels("#magnifier canvas")));
    browser.click("#toggle-peaks");
    browser.until(&format!("{}.some(Boolean)", pixels("#peaks")));
    assert_eq!(
        setting(&rig, "ae_metering"),
        "average",
        "the tap moved only the magnifier"
    );

    for (name, width, height) in [
        ("laptop", 1366, 800),
        ("phone", 390, 844),
        ("sideways", 844, 390),
    ] {
        browser.screen(width, height, name != "laptop");
        browser.until(&format!(
            "const {{ left, top, right, bottom }} = $('#frame').getBoundingClientRect();
             document.documentElement.scrollWidth == {width} && left >= 0 && top >= 0 &&
             right <= {width} && bottom <= {height} && right - left > {width} / 2 &&
             $('#magnifier').offsetWidth < 0.55 * (right - left)"
        ));
        browser.screenshot(name);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_tells_of_faults_and_comes_back_by_itself() {
    let mut rig = rig();
    fs::write(rig.path("password"), "secret").unwrap();
    let web = Web::start(&rig, "--password-file password");
    let address = web.address.clone();
    let mut browser = visit(&rig, &format!("http://me:secret@{address}/"));
    let says = |words: &str| {
        format!("!$('#notice').hidden && $('#notice').textContent.includes({words:?})")
    };

    rig.bayerctl("set sim.fault=nack").succeeds();
    browser.until(&says("The camera is offline"));
    let cause = rig.bayerctl("--json list").json_lines()[0]["last_error"].take();
    browser.until(&says(&cause.as_str().unwrap()[1..]));
    browser.screenshot("offline");
    rig.bayerctl("set sim.fault=none").succeeds();
    browser.until(IS_LIVE);

    rig.daemon.signal(Signal::KILL);
    browser.until(&says("is not running"));
    drop(web);
    browser.until(&says("does not answer"));
    rig.restart_daemon(Signal::KILL);
    rig.bayerctl("set window=64x48+0+0").succeeds();
    let _web = Web::start(
        &rig,
        &format!("--password-file password --listen {address}"),
    );
    browser.until(&format!("{IS_LIVE} && $('#picture').width == 64"));
}

#[test]
#[ignore = "needs Chromium"]
fn another_sites_page_can_neither_read_nor_steer() {
    let rig = rig();
    let (guarded, embeddable) = (Web::start(&rig, ""), Web::start(&rig, "--allow-embedding"));
    let mut browser = Browser::start(&rig);
    // To a browser, `localhost` is another site than 127.0.0.1.
    browser.call("Page.setBypassCSP", json!({"enabled": true}));
    browser.open(&format!(
        "http://{}/blank",
        guarded.address.replace("127.0.0.1", "localhost")
    ));
    browser.until("location.hostname == 'localhost'");
    for (web, is_shown) in [(&guarded, false), (&embeddable, true)] {
        let outcomes = browser.value(&format!(
            "const [home, method, body] = ['http://{}/', 'POST', JSON.stringify({{ev: 3}})];
             const headers = {{'Content-Type': 'application/json'}};
             Promise.allSettled([
                 Object.assign(new Image(), {{src: home + 'snapshot'}}).decode(),
                 fetch(home + 'snapshot'),
                 fetch(home + 'controls', {{method, body, headers}}),
                 fetch(home + 'controls', {{method, body, headers, mode: 'no-cors'}}),
             ]).then((all) => all.slice(0, 3).map(({{status}}) => status == 'fulfilled'))",
            web.address
        ));
        assert_eq!(outcomes, json!([is_shown, false, false]));
    }
    assert_eq!(setting(&rig, "ev"), 0.0);
}
