//! Examines a camera by driving its devices, as the daemon would.

use std::path::Path;
use std::thread;
use std::time::Duration;

use bayerd::config::{self, Devices, Port, Site};
use bayerd::hardware::{self, Bridge, Event, Fault, Hardware};
use bayerd_devices::Problem;
use bayerd_devices::video::{Capture, Damage};
use bayerd_drivers::wiring::Wiring;
use bayerd_drivers::{self as drivers, Achieved, Driver, Settings};

use super::access::{self, User};
use super::lines::{self, Codes, Verdict};
use super::report::{Check, Failure, Report};
use super::speed::Controller;

/// While a camera is offline, the daemon takes its bus for a moment at each attempt.
const CLAIM_ATTEMPTS: u32 = 20;
const CLAIM_PAUSE: Duration = Duration::from_millis(50);
/// Short, since some exposures are timed by the host.
const WAIT: Duration = Duration::from_millis(5);
const FRAMES_TIMED: usize = 6;
/// A bridge may join its first frame halfway.
const FRAMES_AN_EXPOSURE: usize = 2;
const RATE_TOLERANCE: f64 = 0.05;
const LONGEST_EXPOSURE_US: f64 = 100_000.0;

/// Returns whether no check failed.
pub fn examine(
    camera: &config::Camera,
    is_for_service: bool,
    report: &mut Report,
) -> anyhow::Result<bool> {
    let hardware = hardware::of(camera)?;
    let mut camera = camera.clone();
    // A sensor with a kernel driver describes itself.
    match hardware.survey() {
        Ok(chip) => camera.chip = chip.unwrap_or(camera.chip),
        Err(fault) => {
            report.fail(Check::Bridge.fails_with(fault));
            return Ok(false);
        }
    }
    let bench = Bench {
        camera: &camera,
        hardware: &*hardware,
        service: is_for_service.then(User::of_the_service).flatten(),
    };
    let outcome = bench.examine(report);
    Ok(outcome.map_err(|failure| report.fail(failure)).is_ok())
}

pub struct Bench<'a> {
    pub camera: &'a config::Camera,
    pub hardware: &'a dyn Hardware,
    pub service: Option<User>,
}

/// What came of one run of the sensor.
#[derive(Default)]
struct Run {
    /// The bridge's number and timestamp of each whole frame.
    frames: Vec<(u64, u64)>,
    damage: Option<Damage>,
    unwritten_rows: usize,
}

impl Bench<'_> {
    pub fn examine(&self, report: &mut Report) -> Result<(), Failure> {
        // The window and the chip's modes decide what the bridge must take.
        let (settings, world) = self.camera.starting_settings().map_err(refused)?;
        self.hardware.set_world(&world);
        let devices = match &self.camera.site {
            Site::Real(devices) => Some(devices),
            _ => None,
        };
        match devices {
            Some(devices) => self.check_permissions(devices, report)?,
            None => report.skip(
                Check::Permissions,
                "the camera has no bus or pins of its own",
            ),
        }
        let wiring = self.claim_bus()?;
        let is_write_only = matches!(wiring.bus, drivers::wiring::Bus::Spi(_));
        match devices {
            Some(devices) => self.describe_bus(&devices.port, report)?,
            None => report.pass(Check::Bus, "open"),
        }

        let connected = self.camera.chip.connect(wiring);
        let mut driver = connected.map_err(|error| Check::Chip.fails_with(error))?;
        match is_write_only {
            true => report.skip(Check::Chip, "it cannot be read, so only frames can tell"),
            false => report.pass(Check::Chip, format!("answers as a {}", self.camera.model)),
        }

        if let Some(bridge) = self.camera.site.bridge() {
            self.check_bridge(bridge, report)?;
        }
        let outcome = self.check_frames(&mut *driver, settings, report);
        // The first fault is the one to tell.
        let _ = driver.standby();
        outcome
    }

    fn check_permissions(&self, devices: &Devices, report: &mut Report) -> Result<(), Failure> {
        let (Port::I2c { device, .. } | Port::Spi { device, .. } | Port::Uart { device }) =
            &devices.port;
        let chips = devices.gpio.iter().map(|gpio| &gpio.chip);
        let mut nodes = chips.chain([device]).chain(&devices.bridge.selector.path);
        nodes.try_for_each(|node| self.may_open(node))?;
        let detail = match self.service {
            Some(_) => "no node is closed to you or to the service",
            None => "no node is closed to you",
        };
        report.pass(Check::Permissions, detail);
        Ok(())
    }

    fn may_open(&self, node: &Path) -> Result<(), Failure> {
        access::check(node, self.service.as_ref())
    }

    fn claim_bus(&self) -> Result<Wiring, Failure> {
        let mut attempts = 1;
        loop {
            match self.hardware.wiring() {
                Err(Fault::Device(mut error)) if error.problem == Problem::Busy => {
                    if attempts == CLAIM_ATTEMPTS {
                        error.remedy +=
                            ". If that is bayerd, stop it (`sudo systemctl stop bayerd`)";
                        return Err(Check::Bus.fails_with(error));
                    }
                    attempts += 1;
                    thread::sleep(CLAIM_PAUSE);
                }
                other => return other.map_err(|fault| Check::Bus.fails_with(fault)),
            }
        }
    }

    fn describe_bus(&self, port: &Port, report: &mut Report) -> Result<(), Failure> {
        let config::Camera { model, board, .. } = self.camera;
        report.pass(Check::Bus, port);
        match port {
            Port::I2c { device, .. } => {
                Controller::of(device).check(model, board.clock_hz, report)?
            }
            // The configuration allows no more than the chip takes.
            Port::Spi { speed_hz, .. } => {
                report.pass(Check::BusSpeed, format!("{} kHz", speed_hz / 1000));
            }
            Port::Uart { .. } => report.skip(Check::BusSpeed, "the driver finds the chip's rate"),
        }
        Ok(())
    }

    fn check_bridge(&self, bridge: &config::Bridge, report: &mut Report) -> Result<(), Failure> {
        let failure = |error| Check::Bridge.fails_with(error);
        let capture = Capture::open(&bridge.selector).map_err(failure)?;
        let info = capture.info();
        self.may_open(&info.path)?;
        let formats = capture.formats().map_err(failure)?;
        let names: Vec<_> = formats.iter().map(|f| f.fourcc.to_string()).collect();
        let (path, card, names) = (info.path.display(), &info.card, names.join(" "));
        report.pass(Check::Bridge, format!("{path} ({card}) offers {names}"));

        let route = capture.route();
        match &route.map_err(|error| Check::Graph.fails_with(error))?[..] {
            [] => report.skip(Check::Graph, "the bridge needs none"),
            route => report.pass(Check::Graph, route.join(" -> ")),
        }
        Ok(())
    }

    fn check_frames(
        &self,
        driver: &mut dyn Driver,
        settings: Settings,
        report: &mut Report,
    ) -> Result<(), Failure> {
        let (settings, plan) = self.plan(settings)?;
        let (width, height, bits) = (plan.layout.width, plan.layout.height, plan.layout.bits);
        let bridge = self.set_bridge_up(driver, &settings, &plan)?;
        let size = format!("{width}x{height}");
        report.pass(
            Check::Format,
            format!("the bridge takes {size} at {bits} bits"),
        );

        let mut codes = Codes::new(bits);
        let run = self.run(driver, bridge, (&settings, &plan), FRAMES_TIMED, &mut codes)?;
        report.pass(Check::FirstFrame, "it came");
        run.check_size()?;
        report.pass(Check::FrameSize, size);
        match self.camera.site {
            Site::Kernel(_) => report.skip(Check::FrameRate, "the kernel's driver knows the clock"),
            _ => run.check_rate(&plan, report),
        }

        // From black to white, so that every line has to change.
        let long_us = plan.full_rate_exposure_us.min(LONGEST_EXPOSURE_US);
        let most_gain = *plan.gain_range.end();
        for (exposure_us, gain) in [
            (1.0, 1.0),
            (long_us, 1.0),
            (LONGEST_EXPOSURE_US, 1.0),
            (LONGEST_EXPOSURE_US, most_gain),
        ] {
            let (settings, plan) = self.plan(Settings {
                exposure_us,
                gain,
                ..settings.clone()
            })?;
            let bridge = self.set_bridge_up(driver, &settings, &plan)?;
            let run = self.run(
                driver,
                bridge,
                (&settings, &plan),
                FRAMES_AN_EXPOSURE,
                &mut codes,
            )?;
            run.check_size()?;
        }
        match codes.check()? {
            Verdict::AllChange => report.pass(Check::DataLines, format!("all {bits} change")),
            Verdict::TooDark(sign) => report.warn(
                Check::DataLines,
                format!("{sign}, as in the dark"),
                "point the camera at something bright, and try again",
            ),
        }
        Ok(())
    }

    fn plan(&self, settings: Settings) -> Result<(Settings, Achieved), Failure> {
        match self.camera.chip.plan(&settings) {
            Ok(plan) => Ok((settings, plan)),
            Err(refusal) => Err(refused(refusal)),
        }
    }

    fn set_bridge_up(
        &self,
        driver: &mut dyn Driver,
        settings: &Settings,
        plan: &Achieved,
    ) -> Result<Box<dyn Bridge>, Failure> {
        (driver.prepare(settings)).map_err(|error| Check::Format.fails_with(error))?;
        let bridge = self.hardware.bridge(&plan.layout);
        bridge.map_err(|fault| Check::Format.fails_with(fault))
    }

    /// Runs the sensor until `wanted` frames have come, whole or not. Fails if none does.
    fn run(
        &self,
        driver: &mut dyn Driver,
        mut bridge: Box<dyn Bridge>,
        (settings, plan): (&Settings, &Achieved),
        wanted: usize,
        codes: &mut Codes,
    ) -> Result<Run, Failure> {
        let failure = |fault: Fault| Check::FirstFrame.fails_with(fault);
        let chip_failure = |error: drivers::Error| failure(error.into());
        bridge.start().map_err(failure)?;
        let unsure_frames = driver.start(settings).map_err(chip_failure)?;
        let mut left = match plan.triggered {
            true => 1,
            false => wanted + unsure_frames as usize,
        };
        match plan.triggered.then(|| driver.trigger()) {
            // Then the frame is up to something outside.
            None | Some(Ok(()) | Err(drivers::Error::Refused(_))) => {}
            Some(Err(error)) => return Err(chip_failure(error)),
        }

        let frame_time = Duration::from_secs_f64(plan.frame_time_us / 1e6);
        let patience = 3 * frame_time + 2 * self.hardware.stall();
        let (mut run, mut silence) = (Run::default(), Duration::ZERO);
        while left > 0 && silence < patience {
            let now = Duration::from_nanos(self.hardware.now_ns());
            driver.advance(now).map_err(chip_failure)?;
            match bridge.wait(WAIT).map_err(failure)? {
                Event::Frame(frame) => {
                    run.frames.push((frame.sequence, frame.timestamp_ns));
                    run.unwritten_rows = lines::unwritten_rows(&frame.pixels);
                    // Those before may have another exposure.
                    if left <= wanted {
                        codes.count(&frame.pixels);
                    }
                }
                Event::Damaged { damage, .. } => run.damage = Some(damage),
                _ => {
                    silence += WAIT;
                    continue;
                }
            }
            (left, silence) = (left - 1, Duration::ZERO);
        }
        if run.frames.is_empty() && run.damage.is_none() {
            // A chip that has lost power is the likelier cause.
            driver.verify().map_err(chip_failure)?;
            return Err(no_frame(plan, patience));
        }
        driver.standby().map_err(chip_failure)?;
        Ok(run)
    }
}

fn refused(refusal: drivers::Refusal) -> Failure {
    Check::Format.fails_with(drivers::Error::from(refusal))
}

fn no_frame(plan: &Achieved, patience: Duration) -> Failure {
    let remedy = match plan.triggered {
        true => "the chip is in a triggered mode: check its trigger or sync input, and the cable",
        false => {
            "check the pixel clock, the sync signals and their polarity. A USB bridge also drops \
             frames of any size but its own: set `window` in [camera.controls] to that"
        }
    };
    let detail = format!("no frame came within {:.1} s", patience.as_secs_f64());
    Check::FirstFrame.fails(detail, remedy)
}

impl Run {
    fn check_size(&self) -> Result<(), Failure> {
        let detail = match (
            self.damage.filter(|_| self.frames.is_empty()),
            self.unwritten_rows,
        ) {
            (Some(Damage::Short(bytes)), _) => format!("frames end after {bytes} bytes"),
            (Some(Damage::Flagged), _) => "the bridge flags every frame as damaged".into(),
            // The Raspberry Pi's receivers do not flag a short frame.
            (None, rows @ 1..) => format!("the last {rows} rows of a frame are never written"),
            (None, 0) => return Ok(()),
        };
        let remedy = "check that the bridge expects this `window` and depth, then the sync signals' \
                      polarity and the cable; or lower the master clock";
        Err(Check::FrameSize.fails(detail, remedy))
    }

    /// The frame time is a count of master clocks, so it shows whether `clock_hz` is true.
    fn check_rate(&self, plan: &Achieved, report: &mut Report) {
        let fields = plan.layout.fields.len().max(1);
        let interval_us = |pair: &[(u64, u64)]| {
            let ((first, began_ns), (last, ended_ns)) = (pair[0], pair[fields]);
            let frames = last.saturating_sub(first) as f64 / fields as f64;
            ended_ns.saturating_sub(began_ns) as f64 / 1e3 / frames
        };
        let mut intervals: Vec<f64> = self.frames.windows(fields + 1).map(interval_us).collect();
        intervals.sort_by(f64::total_cmp);
        let Some(median_us) = intervals.get(intervals.len() / 2) else {
            return report.skip(Check::FrameRate, "too few frames came");
        };
        let (rate, planned) = (1e6 / median_us, 1e6 / plan.frame_time_us);
        if (rate / planned - 1.0).abs() <= RATE_TOLERANCE {
            return report.pass(Check::FrameRate, format!("{rate:.1} a second"));
        }
        report.warn(
            Check::FrameRate,
            format!("{rate:.1} frames come each second, in place of {planned:.1}"),
            format!(
                "the master clock seems to be {:.2} times `clock_hz`, which makes every exposure \
                 wrong; correct that key",
                rate / planned
            ),
        );
    }
}
