//! The device layer's V4L2 capture, without the daemon.

use std::path::Path;

use bayerd_devices::Problem;
use bayerd_devices::video::{Agreement, Capture, ControlId, Event, Request, Selector};
use bayerd_guest::{KernelSensor, Module, v4l2_ctl};
use bayerd_imaging::{Colour, Tile};
use bayerd_simulator::Scene;
use bayerd_tests::PATIENCE;
use std::time::Duration;

fn started(node: &Path, request: &Request) -> (Capture, Agreement) {
    let mut capture = Capture::open(&Selector::path(node)).unwrap();
    let layout = capture.configure(request).unwrap();
    capture.start().unwrap();
    (capture, layout)
}

/// The next frame's timestamp and rows.
fn next_frame(capture: &mut Capture) -> (u64, Vec<Vec<u16>>) {
    loop {
        match capture.wait(PATIENCE).unwrap() {
            Event::Frame(frame) => {
                let row = |y| {
                    let mut row = vec![0; frame.pixels.width() as usize];
                    frame.pixels.read_row(0, y, &mut row).unwrap();
                    row
                };
                return (
                    frame.timestamp_ns,
                    (0..frame.pixels.height()).map(row).collect(),
                );
            }
            Event::FrameStart { .. } => {}
            other => panic!("{other:?}"),
        }
    }
}

/// Checks a frame against the kernel's "100% Colorbar" pattern, at the middle of each bar.
#[track_caller]
pub fn assert_colour_bars(rows: &[Vec<u16>], tile: Tile, bits: u8) {
    const BARS: [&str; 8] = ["rgb", "rg", "gb", "g", "rb", "r", "b", ""];
    let full = (1u32 << bits) - 1;
    for (y, row) in rows.iter().enumerate() {
        for (index, bar) in BARS.iter().enumerate() {
            let middle = (2 * index + 1) * row.len() / 16;
            for x in [middle, middle + 1] {
                let lit = bar.contains(match tile.colours()[y % 2 * 2 + x % 2] {
                    Colour::Red => 'r',
                    Colour::Blue => 'b',
                    _ => 'g',
                });
                let expected = if lit { full } else { 0 };
                assert_eq!(u32::from(row[x]), expected, "{tile:?} {bits} at {x},{y}");
            }
        }
    }
}

/// Makes a vivid node show clean bars of full strength.
pub fn show_colour_bars(node: &Path) {
    v4l2_ctl(node, "-c test_pattern=1,osd_text_mode=2");
}

#[test]
#[ignore = "needs the guest"]
fn every_tile_depth_and_stride_reads_right_on_both_kinds_of_vivid_node() {
    let vivid = Module::vivid();
    for name in ["vivid-000-vid-cap", "vivid-001-vid-cap"] {
        let node = vivid.node(name);
        show_colour_bars(&node);
        let tiles = [Tile::Rggb, Tile::Grbg, Tile::Gbrg, Tile::Bggr];
        for (tile, stride) in tiles.into_iter().zip([None, Some(1024), Some(642), None]) {
            for bits in [8, 10, 12, 16] {
                let mut request = Request::new(tile, bits, 320, 180);
                request.overrides.stride = stride;
                let (mut capture, layout) = started(&node, &request);
                let tight = 320 * u32::from(bits).div_ceil(8);
                assert_eq!(layout.stride as u32, stride.unwrap_or(tight), "{layout}");
                assert_eq!(layout.fourcc.raw_format(), Some(layout.format));
                assert_colour_bars(&next_frame(&mut capture).1, tile, bits);
            }
        }
    }
}

#[test]
#[ignore = "needs the guest"]
fn the_graph_of_vimc_is_walked_and_set_up() {
    let vimc = Module::load("vimc", "");
    v4l2_ctl(
        &vimc.node("Sensor A"),
        "-c test_pattern=1,show_information=2",
    );
    let node = vimc.node("Raw Capture 0");
    for (tile, bits, width) in [(Tile::Grbg, 8, 160), (Tile::Bggr, 12, 320)] {
        let (mut capture, _) = started(&node, &Request::new(tile, bits, width, 48));
        assert_eq!(capture.route().unwrap(), ["Sensor A", "Raw Capture 0"]);
        assert_colour_bars(&next_frame(&mut capture).1, tile, bits);
    }
}

#[test]
#[ignore = "needs the guest"]
fn a_receiver_gives_the_chips_samples_and_announces_each_frame() {
    let camera = KernelSensor::new(Scene::built_in());
    let request = Request::new(Tile::Grbg, 12, 256, 192);
    let (mut capture, layout) = started(camera.bridge.node(), &request);
    assert_eq!(layout.fourcc.to_string(), "pgCC");
    assert_eq!(
        capture.route().unwrap(),
        ["source", "receiver", "test bridge"]
    );
    let first = capture.wait(PATIENCE).unwrap();
    assert!(matches!(first, Event::FrameStart { .. }), "{first:?}");

    let (timestamp_ns, rows) = next_frame(&mut capture);
    let (frame, samples) = camera.bridge.sent(timestamp_ns);
    assert_eq!(frame.truth.tile.to_string(), "grbg");
    let stored = Vec::from_iter(rows.concat().into_iter().flat_map(u16::to_le_bytes));
    assert!(stored == samples);
}

#[test]
#[ignore = "needs the guest"]
fn a_sub_devices_controls_reach_the_pixels() {
    let camera = KernelSensor::new(Scene::flat());
    let mut capture = Capture::open(&Selector::path(camera.bridge.node())).unwrap();
    let sensor = capture.sensor().unwrap();
    let modes = sensor.modes().unwrap();
    assert_eq!(
        Vec::from_iter(modes.iter().map(|m| [m.width, m.height])),
        [KernelSensor::SIZE]
    );
    assert_eq!(sensor.get(ControlId::PIXEL_RATE), Ok(4_000_000));
    capture.configure(&modes[0].into()).unwrap();
    capture.start().unwrap();

    sensor.set(&[(ControlId::VBLANK, 308)]).unwrap();
    let wish = [(ControlId::EXPOSURE, 9999), (ControlId::ANALOGUE_GAIN, 32)];
    assert_eq!(sensor.set(&wish).unwrap(), [496, 32]);
    bayerd_guest::until(|| {
        let truth = camera.bridge.sent(next_frame(&mut capture).0).0.truth;
        (truth.exposure_us - 49_600.0).abs() < 50.0 && (truth.channel_gains[0] - 2.0).abs() < 0.05
    });
    let read_only = sensor.set(&[(ControlId::HBLANK, 0)]);
    assert_eq!(read_only.unwrap_err().problem, Problem::Unsupported);
}

#[test]
#[ignore = "needs the guest"]
fn the_stream_goes_on_after_a_timeout_and_an_interruption_and_ends_with_unplugging() {
    let KernelSensor { bridge, .. } = KernelSensor::new(Scene::flat());
    let (mut capture, _) = started(bridge.node(), &Request::new(Tile::Grbg, 12, 256, 192));
    // More rounds than there are buffers.
    for _ in 0..8 {
        while !matches!(capture.wait(Duration::ZERO).unwrap(), Event::TimedOut) {}
        capture.interrupter().interrupt();
        assert!(matches!(capture.wait(PATIENCE), Ok(Event::Interrupted)));
        next_frame(&mut capture);
    }
    drop(bridge);
    assert_eq!(
        capture.wait(PATIENCE).unwrap_err().problem,
        Problem::Unplugged
    );
}
