use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Mutex;

use embedded_hal::delay::DelayNs;
use embedded_hal::i2c::{ErrorType, I2c, Operation};

use super::*;
use crate::wiring::{Bus, I2cPort, Pins, Wiring};
use crate::{Driver, Error, Rect, Settings, Tile};

const SCM20025: &str = include_str!("../../../boards/sensors/scm20025.toml");
const MT9V034: &str = include_str!("../../../boards/sensors/mt9v034.toml");

/// A made-up chip with what those two lack. At its usual clock a line lasts 10 µs.
const WIDE: &str = r#"version = 1
name = "wide"
clock = { min_hz = 6_000_000, usual_hz = 10_000_000, max_hz = 27_000_000 }
id = { register = { address = 0x300a, count = 2, shift = 4 }, value = 0x123 }
bus = { address = 0x36, register_bits = 16, value_bits = 8, auto_increment = true, stop_before_read = true, watch = 0x0100 }
black = { level = 64, offset = { register = { address = 0x4000 }, codes = [-8, 8], pedestal = 64 } }
flips.mirror = { address = 0x3820, shift = 1, bits = 1 }
[sequences]
stream = [[0x0100, 1]]
standby = [[0x0100, 0]]
hold = [[0x0104, 1]]
release = [[0x0104, 0]]
[frame]
register = { address = 0x3018, count = 2, low_first = true }
max_lines = 0xffff
[exposure]
register = { address = 0x3500, count = 3, shift = 4, plus = -1 }
counts_down = true
min_lines = 2
margin_lines = 4
extra_clocks = -20
shutter = "rolling"
delay = 1
[gain]
register = { address = 0x0157 }
law.reciprocal = { scale = 256, limit = 256 }
codes = [0, 232]
delay = 0
[[mode]]
name = "only"
width = 80
height = 64
bits = 10
tile = "rggb"
picture = "64x64+16+0"
dark = ["8x64+0+0"]
line_clocks = 100
min_frame_lines = 300
"#;

/// Registers that keep what they are given, and the writes that reached them.
#[derive(Default)]
struct Bank {
    values: BTreeMap<Vec<u8>, Vec<u8>>,
    writes: Vec<Vec<u8>>,
    pointer: Vec<u8>,
    address_bytes: usize,
}

#[derive(Clone)]
struct Fake(Arc<Mutex<Bank>>);

impl Fake {
    fn holding(values: &[(&[u8], &[u8])]) -> Self {
        Self(Arc::new(Mutex::new(Bank {
            values: values
                .iter()
                .map(|(at, value)| (at.to_vec(), value.to_vec()))
                .collect(),
            address_bytes: values[0].0.len(),
            ..Bank::default()
        })))
    }

    fn connect(&self, chip: &dyn Chip) -> Result<Box<dyn Driver>, Error> {
        chip.connect(Wiring {
            bus: Bus::I2c(I2cPort::new(self.clone(), 0x48)),
            pins: Pins::default(),
            delay: Box::new(self.clone()),
        })
    }

    fn take_writes(&self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.0.lock().unwrap().writes)
    }
}

impl ErrorType for Fake {
    type Error = Infallible;
}

impl I2c for Fake {
    fn transaction(&mut self, _: u8, operations: &mut [Operation<'_>]) -> Result<(), Infallible> {
        let bank = &mut *self.0.lock().unwrap();
        for operation in operations {
            match operation {
                Operation::Write(bytes) => {
                    let (address, value) = bytes.split_at(bank.address_bytes.min(bytes.len()));
                    bank.pointer = address.to_vec();
                    if !value.is_empty() {
                        bank.values.insert(address.to_vec(), value.to_vec());
                        bank.writes.push(bytes.to_vec());
                    }
                }
                Operation::Read(reply) => {
                    let held = bank.values.get(&bank.pointer).into_iter().flatten();
                    reply
                        .iter_mut()
                        .zip(held)
                        .for_each(|(byte, held)| *byte = *held);
                }
            }
        }
        Ok(())
    }
}

impl DelayNs for Fake {
    fn delay_ns(&mut self, _: u32) {}
}

fn read(text: &str) -> Result<Description, String> {
    Description::read(Document::from_text("f", text)).map_err(|error| error.to_string())
}

fn chip(text: &str) -> Arc<dyn Chip> {
    let description = read(text).unwrap();
    description.on(&description.usual_board()).unwrap()
}

/// The family's datasheet gives 444,154 clocks for the default frame, and 480 rows of 846.
#[test]
fn the_mt9v034_has_its_datasheets_default_timing_and_gets_16_bit_values() {
    let chip = chip(MT9V034);
    let clocks = |us: f64| (us * 26.666_667).round();
    let mut settings = Settings::defaults(&*chip);
    (settings.exposure_us, settings.gain) = (15_230.0, 2.07);
    let achieved = chip.plan(&settings).unwrap();
    assert_eq!(clocks(achieved.frame_time_us), 444_154.0);
    assert_eq!(clocks(achieved.exposure_us), 480.0 * 846.0);

    let fake = Fake::holding(&[(&[0x00], &[0x13, 0x24]), (&[0x0d], &[0x03, 0x00])]);
    let mut driver = fake.connect(&*chip).unwrap();
    settings.controls.set("sensor.mirror", true);
    driver.start(&settings).unwrap();
    let last = [
        [0x06, 0, 45],
        [0x0b, 0x01, 0xe0],
        [0x35, 0, 34],
        [0x0d, 0x03, 0x20],
        [0x07, 0x01, 0x88],
    ];
    assert!(fake.take_writes().ends_with(&last.map(Vec::from)));

    driver.verify().unwrap();
    fake.0.lock().unwrap().values.insert(vec![0xaf], vec![0, 3]);
    assert!(matches!(
        driver.verify(),
        Err(Error::Forgot { found: 3, .. })
    ));
}

#[test]
fn another_chip_is_refused_before_anything_is_written() {
    let fake = Fake::holding(&[(&[0x00], &[0x13, 0x13])]);
    let error = fake.connect(&*chip(MT9V034)).err().unwrap().to_string();
    assert!(
        error.contains("0x1313, but that of a mt9v034 is 0x1324"),
        "{error}"
    );
    assert!(fake.take_writes().is_empty());
}

#[test]
fn a_change_is_held_and_each_number_goes_in_one_transfer() {
    let chip = chip(WIDE);
    let fake = Fake::holding(&[(&[0x30, 0x0a], &[0x12]), (&[0x30, 0x0b], &[0x3f])]);
    let mut driver = fake.connect(&*chip).unwrap();
    let mut settings = Settings::defaults(&*chip);
    driver.start(&settings).unwrap();
    fake.take_writes();

    // 100 of 500 lines, so 400 less one count down.
    (settings.exposure_us, settings.frame_rate) = (998.0, Some(200.0));
    (settings.gain, settings.black_offset) = (4.0, -2.0);
    driver.apply(&settings).unwrap();
    driver.apply(&settings).unwrap();
    let expected: [&[u8]; 6] = [
        &[0x01, 0x04, 1],
        &[0x35, 0x00, 0x00, 0x18, 0xf0],
        &[0x30, 0x18, 0xf4, 0x01],
        &[0x01, 0x57, 192],
        &[0x40, 0x00, 0xfe],
        &[0x01, 0x04, 0],
    ];
    assert_eq!(fake.take_writes(), expected);
    assert_eq!(chip.plan(&settings).unwrap().exposure_us, 998.0);
}

#[test]
fn a_mirror_moves_the_window_the_dark_pixels_and_the_tile() {
    let chip = chip(WIDE);
    let mut settings = Settings::defaults(&*chip);
    settings.window = Rect::new(4, 2, 32, 16);
    settings.controls.set("sensor.mirror", true);
    let layout = chip.plan(&settings).unwrap().layout;
    assert_eq!(layout.picture, Rect::new(28, 2, 32, 16));
    assert_eq!(layout.dark, [Rect::new(72, 0, 8, 64)]);
    assert_eq!(layout.tile, Tile::Grbg);
}

#[test]
fn each_mistake_is_refused_with_its_line_and_remedy() {
    let mistakes = [
        ("version = 1", "version = 2", "this bayerd reads 1"),
        ("name = \"scm20025\"", "name = \"My chip\"", "small letters"),
        ("min_hz = 1_000_000", "min_hz = 13_000_000", "rising order"),
        ("value = 0x70", "value = 0x170", "holds 0 to 255"),
        (
            "address = 0x38",
            "address = 0x90",
            "without the read/write bit",
        ),
        ("address = 0x38", "address = \"38\"", "hex or decimal"),
        ("value_bits = 8", "value_bits = 12", "use 8 or 16"),
        (
            "watch = 0x60",
            "watch = 0x61",
            "watch one that `init` changes",
        ),
        ("reset = \"low\"", "rest = \"low\"", "`reset`"),
        ("pin = \"reset\"", "pin = \"init\"", "listed in [pins]"),
        (
            "wait_us = 1000",
            "wait_us = 2_000_000",
            "at most 1000000 us",
        ),
        ("wait_us = 1000", "wait_ms = 1", "`wait_us`"),
        ("[0x60, 0x00]", "[0x60]", "[REGISTER, VALUE]"),
        ("[0x60, 0x00]", "[0x160, 0x00]", "`register_bits`"),
        ("[0x60, 0x00]", "[0x60, 0x100]", "`value_bits`"),
        ("[0x60, 0x00]", "[0x60, 0x0f, 0x01]", "bits outside 0x1"),
        (
            "stream = [",
            "hold = [[1, 1]]\nstream = [",
            "add a `release`",
        ),
        ("0x50, count = 2", "0x50, count = 1", "check its `count`"),
        ("0x50, count = 2", "0x50, count = 5", "use 1 to 4"),
        (
            "address = 0x10 }",
            "address = 0x10, shift = 8 }",
            "do not fit",
        ),
        (
            "address = 0x10 }",
            "address = 0x4f }",
            "same bits of register 0x4f",
        ),
        ("{ address = 0x10 }", "0x10", "such as { address = 0x10 }"),
        ("margin_lines = 0", "margin_lines = 300", "use 0 to 288"),
        ("delay = [0, 1]", "delay = [1, 0]", "such as 1, or [0, 1]"),
        ("step = 0.08", "step = -0.08", "must rise"),
        ("law.linear", "law.log", "`reciprocal`"),
        ("codes = [0, 63]", "codes = [0, 256]", "holds 0 to 255"),
        ("level = 0", "level = nan", "use 0 to 128"),
        ("\"352x288+26+0\"", "\"352x288+27+0\"", "within 378x288+0+0"),
        ("\"16x288+0+0\"", "\"32x288+0+0\"", "lies in the picture"),
        (
            "min_frame_lines = 289",
            "min_frame_lines = 28",
            "use 288 to 16384",
        ),
        ("name = \"strip\"", "name = \"full\"", "give each its own"),
    ];
    for (right, wrong, remedy) in mistakes {
        let line = 1 + SCM20025[..SCM20025.find(right).unwrap()]
            .matches('\n')
            .count();
        let message = read(&SCM20025.replacen(right, wrong, 1)).unwrap_err();
        let is_placed = message.starts_with(&format!("f:{line}: "));
        assert!(is_placed && message.contains(remedy), "{wrong}: {message}");
    }
    assert!(read("").unwrap_err().ends_with("start it with version = 1"));
}

#[test]
fn a_mangled_file_is_refused_by_line_or_else_runs() {
    const SCRAPS: [&str; 22] = [
        "0",
        "1",
        "2",
        "3",
        "4",
        "7",
        "8",
        "15",
        "16",
        "17",
        "255",
        "65535",
        "-1",
        "0.5",
        "nan",
        "1e308",
        "2147483647",
        "-2147483648",
        "4294967295",
        "[]",
        "{}",
        "true",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    for _ in 0..2000 {
        let file = [SCM20025, MT9V034, WIDE][random.usize(..3)];
        let lines = file.lines().filter_map(|line| line.split('#').next());
        let mut text = Vec::from_iter(lines).join("\n");
        for _ in 0..random.usize(1..=2) {
            let is_of_a_word = |c: char| c.is_alphanumeric() || "_.".contains(c);
            let numbers = text.match_indices(|c: char| c.is_ascii_digit());
            let starts = numbers.filter(|(at, _)| !text[..*at].ends_with(is_of_a_word));
            let start = random
                .choice(Vec::from_iter(starts.map(|(at, _)| at)))
                .unwrap();
            let length = text[start..].find(|c| !is_of_a_word(c)).unwrap_or(1);
            text.replace_range(start..start + length, random.choice(SCRAPS).unwrap());
        }
        match read(&text) {
            Ok(description) => {
                accepted += 1;
                exercise(&description);
            }
            Err(message) => assert!(message.starts_with("f:") && !message.starts_with("f: ")),
        }
    }
    assert!(accepted > 200, "{accepted}");
}

fn exercise(description: &Description) {
    let chip = description.on(&description.usual_board()).unwrap();
    let fake = Fake::holding(match description.name() {
        "scm20025" => &[(&[0x0f], &[0x70])],
        "mt9v034" => &[(&[0x00], &[0x13, 0x24])],
        _ => &[(&[0x30, 0x0a], &[0x12]), (&[0x30, 0x0b], &[0x30])],
    });
    let mut settings = Settings::defaults(&*chip);
    let mut driver = fake.connect(&*chip);
    for wish in [0.0, f64::INFINITY, 3.0] {
        (settings.exposure_us, settings.gain, settings.black_offset) = (wish, wish, wish);
        let plan = chip.plan(&settings).unwrap();
        let numbers = [plan.exposure_us, plan.gain, plan.frame_time_us];
        assert!(
            numbers.iter().all(|n| n.is_finite() && *n > 0.0),
            "{plan:?}"
        );
        if let Ok(driver) = &mut driver {
            driver.apply(&settings).unwrap();
            driver.start(&settings).unwrap();
        }
    }
}
