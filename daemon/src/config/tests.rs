use bayerd_drivers::document::Document;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::*;

const FRONT: &str = r#"[[camera]]
id = "front"
model = "kac00401"
clock_hz = 48_000_000
i2c = { device = "i2c-10", address = 0x55 }
capture = { device = "/dev/video0", fourcc = "Y16", shift = 4 }
gpio.reset = { chip = "/dev/gpiochip0", line = 17 }
[camera.controls]
ev = -0.5
kac00401.mirror = true
"#;

fn report(bytes: &[u8]) -> Result<String, String> {
    let read = Document::read("f", bytes).and_then(|document| {
        let folder = "/etc/bayerd".into();
        Configuration::from_source(&Source { document, folder })
    });
    read.map(|configuration| configuration.to_string())
        .map_err(|error| error.to_string())
}

#[test]
fn a_relative_path_starts_at_the_file() {
    let report = report(FRONT.as_bytes()).unwrap();
    assert!(report.contains("/etc/bayerd/i2c-10 at 0x55"), "{report}");
}

#[test]
fn other_spellings_read_as_the_clean_file() {
    let spellings = [
        ("0x55", "85"),
        ("0x55", "\"0x55\""),
        (", address = 0x55", ""),
        ("48_000_000", "48e6"),
        ("\n", "\r\n"),
        ("[[camera]]", "\u{feff}[[camera]]"),
        ("kac00401.mirror = true", "\"kac00401.mirror\" = \"ON\""),
    ];
    let clean = report(FRONT.as_bytes());
    for (usual, other) in spellings {
        assert_eq!(
            report(FRONT.replace(usual, other).as_bytes()),
            clean,
            "{other}"
        );
    }
    let utf16: Vec<u8> = FRONT.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(report(&utf16), clean);
}

#[test]
fn each_mistake_is_refused_with_its_line_and_remedy() {
    let mistakes = [
        ("[[camera]]", "[camera]", 1, "two brackets"),
        ("\"front\"", "\"front door\"", 2, "letters, digits and _"),
        ("\"kac00401\"", "\"kac0401\"", 3, "did you mean `kac00401`?"),
        ("clock_hz = 48_000_000", "", 1, "clock_hz = 48000000"),
        ("clock_hz", "clock", 4, "`clock_hz`"),
        ("48_000_000", "48", 4, "takes 12000000 to 48000000 Hz"),
        ("0x55", "0xaa", 5, "without the read/write bit"),
        ("0x55", "\"55\"", 5, "hex or decimal"),
        (
            "i2c = { device = \"i2c-10\", address = 0x55",
            "spi = { device = \"s\"",
            5,
            "write i2c = ",
        ),
        (
            "capture =",
            "simulate = {}\ncapture =",
            5,
            "remove this, or `simulate`",
        ),
        ("capture =", "ccd = \"x\"\ncapture =", 6, "remove `ccd`"),
        ("device = \"/dev/video0\", ", "", 6, "give it device"),
        ("shift = 4", "shift = 9", 6, "use 0 to 8"),
        ("gpio.reset", "gpio.rest", 7, "did you mean `reset`?"),
        ("ev = -0.5", "gain = 99", 9, "use 1 to 13."),
        ("ev = -0.5", "sim.light = 2", 9, "there is no `sim.light`"),
        ("mirror = true", "mirror = 2", 10, "on or off"),
    ];
    for (right, wrong, line, remedy) in mistakes {
        let message = report(FRONT.replacen(right, wrong, 1).as_bytes()).unwrap_err();
        let is_placed = message.starts_with(&format!("f:{line}: "));
        assert!(is_placed && message.contains(remedy), "{wrong}: {message}");
    }
}

#[test]
fn two_cameras_may_share_a_bus_but_no_id_address_or_bridge() {
    let second = [("front", "back"), ("0x55", "0x33"), ("video0", "video1")];
    let changed = |count| {
        let changes = second.iter().take(count);
        let other = changes.fold(FRONT.to_owned(), |text, (old, new)| text.replace(old, new));
        report((FRONT.to_owned() + &other).as_bytes())
    };
    assert!(
        changed(0)
            .unwrap_err()
            .starts_with("f:12: the id `front` is used twice")
    );
    assert!(
        changed(1)
            .unwrap_err()
            .contains("already uses /etc/bayerd/i2c-10 at 0x55")
    );
    assert!(changed(2).unwrap_err().contains("already uses /dev/video0"));
    assert!(changed(3).is_ok());
}

const KERNEL: &str = r#"[[camera]]
id = "pi"
model = "v4l2"
capture = { device = "/dev/video0" }
[camera.v4l2]
size = "1640x1232"
gain_law.reciprocal = { scale = 256, limit = 256 }
exposure_delay = 1
black_level = 64
[camera.controls]
exposure_us = 1234.5
window = "640x480+8+8"
ae_region = "64x48+8+8"
v4l2.flip = true
"#;

fn described() -> String {
    let boards = concat!(env!("CARGO_MANIFEST_DIR"), "/../boards");
    format!(
        "[[camera]]\nid = 'a'\nsensor = '{boards}/sensors/mt9v034.toml'\nclock_hz = 24e6\n\
         i2c.device = '/dev/i2c-1'\ncapture.device = '/dev/video0'\nboard.mode = 'vga'\n"
    )
}

#[test]
fn sensors_outside_the_catalogue_are_checked_without_a_device() {
    let kernel = report(KERNEL.as_bytes()).unwrap();
    assert!(kernel.contains("exposure_us = 1234.5"), "{kernel}");
    let file = report(described().as_bytes()).unwrap();
    for part in [
        "a: mt9v034 at 24000000 Hz",
        "vga (640x480, 10 bits)",
        "/dev/i2c-1 at 0x48",
    ] {
        assert!(file.contains(part), "{file}");
    }
    let both = report((described() + KERNEL).as_bytes()).unwrap_err();
    assert!(both.contains("already uses /dev/video0"), "{both}");
}

#[test]
fn their_mistakes_are_refused_with_line_and_remedy_too() {
    let (file, devices) = (
        &*described(),
        "i2c.device = '/dev/i2c-1'\ncapture.device = '/dev/video0'",
    );
    let mistakes = [
        (KERNEL, "model = \"v4l2\"", "", 1, "add model = "),
        (KERNEL, "\"v4l2\"", "\"v4l\"", 3, "did you mean `v4l2`?"),
        (KERNEL, "\"v4l2\"", "\"kac00401\"", 5, "remove it"),
        (
            KERNEL,
            "capture =",
            "clock_hz = 24e6\ncapture =",
            4,
            "remove this",
        ),
        (KERNEL, "1640x1232", "1640", 6, "write it as WxH"),
        (KERNEL, "scale = 256", "scale = 0", 7, "give both above 0"),
        (KERNEL, "delay = 1", "delay = 9", 8, "0 to 8 frames"),
        (KERNEL, "level = 64", "level = -1", 9, "use 0 to 32768"),
        (
            KERNEL,
            "black_level = 64",
            "tile = \"rggb\"",
            9,
            "a `fourcc`",
        ),
        (KERNEL, "+8+8", "", 12, "WxH+X+Y"),
        (
            KERNEL,
            "v4l2.flip",
            "v4l2.flop",
            14,
            "did you mean `v4l2.flip`?",
        ),
        (file, "mt9v034.toml", "absent.toml", 3, "check its path"),
        (
            file,
            "sensor =",
            "model = 'v4l2'\nsensor =",
            3,
            "remove one of the two",
        ),
        (file, "24e6", "48e6", 4, "takes 13000000 to 27000000 Hz"),
        (file, "'vga'", "'qvga'", 7, "one of full, vga"),
        (file, devices, "simulate = {}", 5, "simulate = { model = "),
        (
            file,
            devices,
            "simulate.model = 'scm20025'",
            5,
            "set `clock_hz`",
        ),
    ];
    for (text, right, wrong, line, remedy) in mistakes {
        let message = report(text.replacen(right, wrong, 1).as_bytes()).unwrap_err();
        let is_placed = message.starts_with(&format!("f:{line}: "));
        assert!(is_placed && message.contains(remedy), "{wrong}: {message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_mangled_file_is_read_or_refused_by_name(
        text in prop::sample::select(&[FRONT, KERNEL]),
        edits in prop::collection::vec((any::<Index>(), any::<Index>()), 1..4),
    ) {
        const SCRAPS: [&str; 18] = [
            "", "0", "-1", "nan", "inf", "1e308", "9223372036854775807", "\"\"", "\"µ\0\"", "{}", "[]",
            "[[camera]]", "true", "1979-05-27", "\n", "window", "frame_rate", "\"0x0+0+0\"",
        ];
        let mut words: Vec<&str> = text.split_inclusive([' ', '\n']).collect();
        for (place, scrap) in edits {
            *place.get_mut(&mut words) = *scrap.get(&SCRAPS);
        }
        let mangled = words.iter().map(|word| match word.ends_with([' ', '\n']) {
            true => word.to_string(),
            false => format!("{word}\n"),
        });
        match report(mangled.collect::<String>().as_bytes()) {
            Ok(report) => prop_assert!(report.starts_with("The file is valid")),
            Err(message) => prop_assert!(message.starts_with("f:"), "{message}"),
        }
    }
}

#[test]
fn simulated_optics_are_real_or_ideal() {
    let with = |optics: &str| {
        let camera = "[[camera]]\nid = \"a\"\nmodel = \"hv7131d\"";
        report(format!("{camera}\nsimulate = {{ optics = {optics:?} }}").as_bytes())
    };
    assert!(with("ideal").unwrap().contains("ideal optics"));
    assert!(!with("real").unwrap().contains("ideal optics"));
    let error = with("perfect").unwrap_err();
    assert!(
        error.starts_with("f:4:") && error.contains("use real or ideal"),
        "{error}"
    );
}

#[test]
fn a_simulated_chip_takes_deviations_within_their_ranges() {
    let with = |entry: &str| {
        let camera = "[[camera]]\nid = \"a\"\nmodel = \"hv7131d\"\n[camera.simulate.deviations]";
        report(format!("{camera}\n{entry}").as_bytes())
    };
    for entry in [
        "gain_slope = 2",
        "slow_columns = true",
        "site_sensitivity = [1, 1, 1, 0.9]",
    ] {
        assert!(with(entry).unwrap().contains("deviates"));
    }
    for (entry, remedy) in [
        ("gain_slop = 2", "did you mean `gain_slope`?"),
        ("gain_slope = nan", "use 0.25 to 4"),
        ("gain_delay = 2", "use -1, 0 or 1"),
        ("hot_pixels = 0.5", "a whole number"),
        ("tile_shift = [1, 0, 0]", "each 0 or 1"),
        ("slow_column = true", "did you mean `slow_columns`?"),
        ("slow_columns = 1", "use true or false"),
        ("site_sensitivity = [1, 1, 1]", "four numbers"),
        ("identity = 256", "0 to 255"),
        ("saturation = 0", "use 0.1 to 4"),
    ] {
        let error = with(entry).unwrap_err();
        assert!(
            error.starts_with("f:5:") && error.contains(remedy),
            "{error}"
        );
    }
}
