//! A camera's life cycle: it connects, starts, writes, watches, sleeps, and after any fault begins again.

use std::sync::Arc;
use std::time::Duration;

use bayerd_drivers::{self as drivers, Driver};
use bayerd_engine::Next;
use bayerd_streams::Outlet;
use tracing::{debug, info, warn};

use super::capturer::{Capturer, Pace};
use super::health::State;
use super::shared::Shared;
use crate::hardware::Fault;
use crate::lock;
use crate::logging::Throttle;

const MS: u64 = 1_000_000;
/// Spares a script that takes one picture after another a cold start for each.
const LINGER_NS: u64 = 3000 * MS;
const FIRST_RETRY_NS: u64 = 50 * MS;
const RETRY_NS: u64 = 400 * MS;
/// Checks of the chip yield to a write that is due within this time.
const CHECK_NS: u64 = 2 * MS;

/// Sets a capturer going, until the result is dropped.
pub type Launch = Box<dyn FnMut(Capturer) -> Result<Box<dyn Send>, Fault> + Send>;

pub struct Controller {
    pub shared: Arc<Shared>,
    outlet: Outlet,
    launch: Launch,
    driver: Option<Box<dyn Driver>>,
    run: Option<Run>,
    /// Faults since the camera was last well.
    faults: u32,
    retry_ns: u64,
    log: Throttle,
    /// Whether the log has told of the present trouble, and so should tell of its end.
    has_complained: bool,
}

struct Run {
    _capturing: Box<dyn Send>,
    sleep_ns: Option<u64>,
    verify_ns: u64,
    /// When the chip can take a trigger again.
    armed_ns: u64,
    wants_supervision: bool,
}

impl Controller {
    pub fn new(shared: Arc<Shared>, outlet: Outlet, launch: Launch) -> Self {
        Self {
            shared,
            outlet,
            launch,
            driver: None,
            run: None,
            faults: 0,
            retry_ns: 0,
            log: Throttle::default(),
            has_complained: false,
        }
    }

    /// Does what is due. Returns when to call again, should the inbox stay quiet.
    pub fn step(&mut self) -> Option<u64> {
        if self.shared.now_ns() < self.retry_ns {
            return Some(self.retry_ns);
        }
        self.work().unwrap_or_else(|fault| self.fail(&fault))
    }

    /// A failure leaves no driver behind, so the next step connects anew.
    fn work(&mut self) -> Result<Option<u64>, Fault> {
        let mut driver = match self.driver.take() {
            Some(driver) => driver,
            None => self.connect()?,
        };
        let outcome = self.drive(&mut *driver);
        match &outcome {
            Ok(_) => self.driver = Some(driver),
            Err(Fault::Chip(_)) => {}
            // The chip still listens, and its bridge may be gone for long.
            Err(_) => drop(driver.standby()),
        }
        outcome
    }

    fn connect(&self) -> Result<Box<dyn Driver>, Fault> {
        self.survey()?;
        let wiring = self.shared.hardware.wiring()?;
        let (chip, layout) = {
            let engine = self.shared.engine();
            (engine.chip(), engine.target().layout.clone())
        };
        // Tried now, so that a camera is idle only if it could stream.
        self.shared.hardware.bridge(&layout)?;
        Ok(chip.connect(wiring)?)
    }

    /// Returns whether the device has turned out to be another chip than the engine had.
    fn survey(&self) -> Result<bool, Fault> {
        let Some(chip) = self.shared.hardware.survey()? else {
            return Ok(false);
        };
        let adopted = self
            .shared
            .controls()
            .adopt(chip, &mut self.shared.engine());
        self.shared.overview_changed();
        adopted.map_err(drivers::Error::from)?;
        Ok(true)
    }

    fn drive(&mut self, driver: &mut dyn Driver) -> Result<Option<u64>, Fault> {
        let news = self.shared.inbox.take_news();
        if let Some(fault) = news.fault {
            // A chip that has lost power is the likelier cause, and the more useful message.
            driver.verify()?;
            return Err(fault);
        }
        if self.shared.engine().is_deaf() {
            return Err(Fault::Deaf);
        }
        if let Some(run) = self.run.as_mut().filter(|_| news.had_frame) {
            run.wants_supervision = true;
            self.be_well(State::Streaming);
        }
        self.follow_demand(driver)?;
        // Asked first, or a trigger could overtake the controls that its caller set just before.
        let has_trigger = self.shared.inbox.has_trigger();
        let write_ns = self.write_what_is_due(driver)?;
        self.serve_a_client(driver, has_trigger && write_ns.is_none())?;

        let Some(run) = &mut self.run else {
            return Ok(None);
        };
        let now_ns = self.shared.now_ns();
        let step_ns = driver.advance(Duration::from_nanos(now_ns))?;
        self.shared.engine().timed_exposure(driver.timed_exposure());
        let urgent_ns = earliest([write_ns, step_ns.map(|at| at.as_nanos() as u64)]);
        if urgent_ns.is_some_and(|ns| ns < now_ns + CHECK_NS) {
            return Ok(urgent_ns);
        }
        run.check(driver, &self.shared)?;
        Ok(earliest([urgent_ns, run.sleep_ns, Some(run.verify_ns)]))
    }

    /// One at a time, so that a busy client cannot hold up the loops.
    fn serve_a_client(&mut self, driver: &mut dyn Driver, may_trigger: bool) -> Result<(), Fault> {
        let now_ns = self.shared.now_ns();
        // The driver hears of the last frame first, or it would take that for the new one.
        let is_armed = |run: &&mut Run| now_ns >= run.armed_ns && !run.wants_supervision;
        let armed = self.run.as_mut().filter(|run| may_trigger && is_armed(run));
        let Some(job) = self.shared.inbox.take_job(armed.is_some()) else {
            return Ok(());
        };
        self.shared.inbox.wake();
        let triggered = armed.filter(|_| job.is_trigger);
        if triggered.is_some() {
            self.shared.engine().triggered(now_ns);
        }
        match job.run(driver) {
            Err(drivers::Error::Refused(_)) => return Ok(()),
            outcome => outcome?,
        }
        if let Some(run) = triggered {
            // A chip ignores triggers until it has sent the frame, and the blank rows after it.
            let frame_ns = lock(&self.shared.pace).frame_ns;
            run.armed_ns = now_ns + frame_ns + (frame_ns / 2).min(1000 * MS);
        }
        Ok(())
    }

    fn follow_demand(&mut self, driver: &mut dyn Driver) -> Result<(), Fault> {
        let is_wanted = self.shared.config.keep_running || self.shared.inbox.has_demand();
        let now_ns = self.shared.now_ns();
        // Nobody has watched the device while it was idle.
        if is_wanted && self.run.is_none() && self.survey()? {
            return Err(Fault::Changed);
        }
        match (&mut self.run, is_wanted) {
            (None, true) => self.start(driver)?,
            (None, false) => self.be_well(State::Idle),
            (Some(run), true) => run.sleep_ns = None,
            (Some(run), false) => {
                if now_ns >= *run.sleep_ns.get_or_insert(now_ns + LINGER_NS) {
                    self.stop();
                    driver.standby()?;
                    self.be_well(State::Idle);
                }
            }
        }
        Ok(())
    }

    /// Returns when the next write is due, if one is.
    fn write_what_is_due(&mut self, driver: &mut dyn Driver) -> Result<Option<u64>, Fault> {
        let began_ns = self.shared.now_ns();
        let (next, target) = {
            let mut engine = self.shared.engine();
            (engine.next_write(began_ns), Pace::of(engine.target()))
        };
        match next {
            Next::Idle => return Ok(None),
            Next::At(ns) => return Ok(Some(ns)),
            Next::Write(settings) => {
                lock(&self.shared.pace).change_to(target, began_ns);
                driver.apply(&settings)?;
                self.shared.engine().written(began_ns, self.shared.now_ns());
                self.shared.overview_changed();
            }
            Next::Restart => {
                self.stop();
                driver.standby()?;
                self.start(driver)?;
            }
        }
        Ok(Some(began_ns))
    }

    /// The bridge starts before the sensor, so that the first frame is whole.
    fn start(&mut self, driver: &mut dyn Driver) -> Result<(), Fault> {
        let (settings, target) = {
            let mut engine = self.shared.engine();
            (engine.start(), engine.target().clone())
        };
        driver.prepare(&settings)?;
        let mut bridge = self.shared.hardware.bridge(&target.layout)?;
        bridge.start()?;
        let began_ns = self.shared.now_ns();
        let unsure_frames = driver.start(&settings)?;
        self.shared.engine().started(began_ns, unsure_frames);
        *lock(&self.shared.pace) = Pace::of(&target);
        let capturer = Capturer::new(self.shared.clone(), self.outlet.clone(), bridge, &target);
        self.run = Some(Run {
            _capturing: (self.launch)(capturer)?,
            sleep_ns: None,
            verify_ns: 0,
            armed_ns: 0,
            wants_supervision: false,
        });
        debug!(camera = self.shared.config.id, window = %target.window, "started");
        // After a fault only a frame shows that all is well, unless none is to be expected.
        match self.faults == 0 || target.triggered {
            true => self.be_well(State::Streaming),
            false => self
                .shared
                .report(|health| health.state = State::Recovering),
        }
        Ok(())
    }

    fn stop(&mut self) {
        self.run = None;
        self.shared.engine().stopped();
        self.shared.inbox.take_news();
    }

    fn be_well(&mut self, state: State) {
        if std::mem::take(&mut self.faults) > 0 {
            self.shared.counters.recoveries.add(1);
        }
        if std::mem::take(&mut self.has_complained) {
            info!(camera = self.shared.config.id, "working again");
        }
        self.shared.report(|health| health.state = state);
    }

    /// Lets go of the devices. Returns when to try again.
    pub fn fail(&mut self, fault: &Fault) -> Option<u64> {
        let was_running = self.run.is_some();
        self.driver = None;
        self.stop();
        let shared = &self.shared;
        let is_of_the_bus = matches!(
            fault,
            Fault::Chip(drivers::Error::Silent { .. } | drivers::Error::Bus { .. }) | Fault::Deaf
        );
        if is_of_the_bus {
            shared.counters.bus_errors.add(1);
        }
        let (message, now_ns) = (fault.to_string(), shared.now_ns());
        // Such a message names whichever register came next, but the cause is one.
        let cause = if is_of_the_bus { "bus" } else { &message };
        if let Some(unlogged) = self.log.admit(cause, now_ns) {
            let unlogged = (unlogged > 0).then_some(unlogged);
            warn!(camera = shared.config.id, unlogged, "{message}");
            self.has_complained = true;
        }
        shared.report(|health| {
            // One glitch on the bus is no reason to turn clients away.
            let is_glitch = self.faults == 0 && health.state != State::Offline;
            health.state = if was_running || is_glitch {
                State::Recovering
            } else {
                State::Offline
            };
            health.last_error = message;
        });
        if shared.health.borrow().state == State::Offline {
            shared.inbox.drop_jobs();
        }
        self.retry_ns = now_ns
            + if self.faults == 0 {
                FIRST_RETRY_NS
            } else {
                RETRY_NS
            };
        self.faults = self.faults.saturating_add(1);
        Some(self.retry_ns)
    }

    /// Leaves the chip in standby.
    pub fn finish(mut self) {
        let was_running = self.run.is_some();
        self.stop();
        self.shared.inbox.drop_jobs();
        if let Some(driver) = self.driver.as_mut().filter(|_| was_running)
            && let Err(error) = driver.standby()
        {
            warn!(
                camera = self.shared.config.id,
                "the chip is not in standby: {error}"
            );
        }
        self.shared.report(|health| {
            health.state = State::Offline;
            health.last_error = "it has been stopped".into();
        });
    }
}

impl Run {
    fn check(&mut self, driver: &mut dyn Driver, shared: &Shared) -> Result<(), Fault> {
        if std::mem::take(&mut self.wants_supervision) {
            let black = driver.supervise()?;
            shared.engine().chip_black(black);
        }
        if shared.now_ns() >= self.verify_ns {
            driver.verify()?;
            // A chip that was reset needs a frame's time to deliver again, so this is soon enough
            // to keep that frame from going out under a wrong label.
            let period_ns = (lock(&shared.pace).frame_ns / 4 * 3).clamp(10 * MS, 250 * MS);
            self.verify_ns = shared.now_ns() + period_ns;
        }
        Ok(())
    }
}

fn earliest<const N: usize>(times: [Option<u64>; N]) -> Option<u64> {
    times.into_iter().flatten().min()
}
