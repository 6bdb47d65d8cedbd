//! Reading and setting the controls.

use std::sync::Arc;

use bayerd_drivers::{Achieved, Affects, ControlSpec, Key, Kind, Layout, Refusal, Value, Values};
use bayerd_imaging::MIN_SIDE;

use super::Engine;
use super::bracket::Bracket;
use crate::controls::{self as control, SWITCHES, Switch};
use crate::loops::{exposure, white};
use crate::schedule::{State, Tag};
use crate::sensor::Plan;

const MOST_BRACKETED: usize = 64;

impl Engine {
    /// Every control, with the ranges that the present settings allow.
    pub fn controls(&self) -> Vec<ControlSpec> {
        self.table(&self.helm.target.achieved)
    }

    fn table(&self, achieved: &Achieved) -> Vec<ControlSpec> {
        control::table(&*self.helm.sensor.chip, &self.loops, achieved)
    }

    /// Every control's value, with 0 for one that a loop steers. Setting them changes nothing.
    pub fn settings(&self) -> Values {
        let mut values = self.helm.controls.clone();
        for switch in SWITCHES {
            if values.get(switch.key).is_some() {
                values.set(switch.key, self.is_on(switch));
            }
        }
        values
    }

    pub(super) fn is_on(&self, switch: Switch) -> bool {
        let is_idle = switch.key.name == exposure::AE.key.name && self.helm.has_nothing_to_steer();
        !is_idle && switch.is_on(&self.helm.controls)
    }

    /// Sets all of `values` or none, and ends a bracket.
    ///
    /// Returns the request, and what became of each value and of any other that it moved. A switch
    /// brings the two numbers that it pinned or released. No values change nothing, and give the
    /// newest request.
    pub fn set(&mut self, values: &Values) -> Result<(u64, Values), Refusal> {
        if values.0.is_empty() {
            return Ok((self.request, Values::default()));
        }
        let (before, mut controls) = (self.settings(), self.helm.controls.clone());
        let (changes, plan) = self.plan_over(&mut controls, values)?;
        self.check_ranges(values, &changes, &controls, &plan)?;
        let old = self.controls();
        self.commit(controls, plan);
        self.fit_limits(&old);
        self.pin_what_is_achieved(self.settings() == before);
        Ok((self.new_request(), self.achieved(&before, &changes)))
    }

    /// Like [`Engine::set`], for settings that were in force before. Some ranges move with the
    /// loops, so these stay as they are unless the chip is now far from them.
    pub fn restore(&mut self, values: &Values) -> Result<(), Refusal> {
        let mut controls = self.helm.controls.clone();
        let (_, plan) = self.plan_over(&mut controls, values)?;
        self.commit(controls, plan);
        self.pin_what_is_achieved(true);
        self.new_request();
        Ok(())
    }

    /// The layout that [`Engine::set`] would change to, if it would. Nothing changes.
    pub fn new_layout(&self, values: &Values) -> Option<Layout> {
        let (_, plan) = self
            .plan_over(&mut self.helm.controls.clone(), values)
            .ok()?;
        Some(plan.achieved.layout).filter(|layout| *layout != self.helm.target.achieved.layout)
    }

    /// Like [`Engine::set`], but every other control returns to its default.
    pub fn replace(&mut self, values: &Values) -> Result<(), Refusal> {
        let mut controls = Values::defaults(&self.controls());
        let (changes, plan) = self.plan_over(&mut controls, values)?;
        self.check_ranges(values, &changes, &controls, &plan)?;
        self.commit(controls, plan);
        self.pin_what_is_achieved(false);
        self.new_request();
        Ok(())
    }

    pub fn newest_request(&self) -> u64 {
        self.request
    }

    /// A request for a change outside the engine, such as the simulator's light. The first frame
    /// to carry it is the first whose exposure begins after this call.
    pub fn new_request(&mut self) -> u64 {
        self.request += 1;
        self.request
    }

    /// Takes one frame with each exposure, at the present gain, then returns to the settings.
    pub fn bracket(&mut self, exposures_us: &[f64]) -> Result<u64, Refusal> {
        if !(1..=MOST_BRACKETED).contains(&exposures_us.len()) {
            let (count, remedy) = (
                exposures_us.len(),
                format!("list 1 to {MOST_BRACKETED} exposures"),
            );
            return Err(Refusal::invalid(
                "exposures_us",
                format!("a list of {count}"),
                remedy,
            ));
        }
        let range = self.helm.target.achieved.exposure_range_us.clone();
        let legal = Key::float("exposures_us", range, 0.0, "").unit("us").spec();
        for &exposure_us in exposures_us {
            check_range(&legal, &exposure_us.into())?;
        }
        let request = self.new_request();
        let step = |(index, &exposure_us)| State {
            plan: Arc::new(
                self.helm
                    .sensor
                    .vary(&self.helm.target, |wish| wish.exposure_us = exposure_us),
            ),
            tag: Tag {
                request,
                bracket: Some(index),
                manual: true,
                orientation: self.orientation(),
            },
        };
        self.bracket = Bracket::of((0..).zip(exposures_us).map(step));
        Ok(request)
    }

    /// Puts `values` into `controls`. Returns them as accepted, and what the chip makes of it all.
    fn plan_over(&self, controls: &mut Values, values: &Values) -> Result<(Values, Plan), Refusal> {
        let changes = self.with_switches_resolved(self.accept(values)?);
        controls.update(&changes);
        let mut wish = self.helm.target.wish.clone();
        control::shape(controls, &*self.helm.sensor.chip, &mut wish)?;
        if white::frees_colour_gains(controls) {
            wish.colour_gains = [1.0; 2];
        }
        let plan = self.helm.sensor.plan(wish)?;
        if plan.achieved.layout != self.helm.target.achieved.layout {
            check_picture_size(&plan.achieved)?;
        }
        exposure::check_limits_are_in_order(controls)?;
        Ok((changes, plan))
    }

    /// Checks those of `changes` that are among `values`, now that the other `controls` are known.
    fn check_ranges(
        &self,
        values: &Values,
        changes: &Values,
        controls: &Values,
        plan: &Plan,
    ) -> Result<(), Refusal> {
        // A value that is merely written back stays legal, though its range may have moved.
        let given_anew = |name: &str| {
            let given = changes.get(name).filter(|_| values.get(name).is_some());
            given.filter(|&value| self.helm.controls.get(name) != Some(value))
        };
        for spec in self.table(&plan.achieved) {
            given_anew(&spec.name).map_or(Ok(()), |value| check_range(&spec, value))?;
        }
        if given_anew(exposure::REGION.name).is_some() {
            let (_, left) = control::orientation(controls, &*self.helm.sensor.chip);
            exposure::region(controls, left.upright(plan.achieved.layout.picture.size()))?;
        }
        Ok(())
    }

    fn commit(&mut self, mut controls: Values, plan: Plan) {
        controls.set(control::WINDOW, plan.achieved.window.to_string());
        for switch in SWITCHES {
            if controls.get(switch.key).is_some() {
                controls.set(switch.key, true);
            }
        }
        let before = std::mem::replace(&mut self.helm.controls, controls);
        let differs =
            |spec: &ControlSpec| before.get(&spec.name) != self.helm.controls.get(&spec.name);
        let changed = self.table(&plan.achieved).into_iter().filter(differs);
        if let Some(mut affects) = changed.map(|spec| spec.affects).max() {
            if exposure::is_upset(&self.helm.target.achieved, &plan.achieved) {
                affects = Affects::Exposure;
            }
            if affects >= Affects::Chip {
                self.helm.target = Arc::new(plan);
            }
            self.configure(affects);
        }
        self.bracket = Bracket::default();
    }

    /// Moves the loop's limits into the ranges that have changed since `old`, and its region
    /// into the picture.
    fn fit_limits(&mut self, old: &[ControlSpec]) {
        let (table, picture) = (self.controls(), self.upright_size());
        let controls = &mut self.helm.controls;
        for &key in exposure::TIMES[1..].iter().chain(&exposure::GAINS[1..]) {
            let spec = table
                .iter()
                .find(|spec| spec.name == key.name && !old.contains(spec));
            if let (Some(&Kind::Float { min, max }), Some(number)) =
                (spec.map(|spec| &spec.kind), controls.pinned(key))
            {
                controls.set(key, number.min(max).max(min));
            }
        }
        controls.set(exposure::REGION, exposure::region_within(controls, picture));
    }

    /// Moves a pinned exposure or gain to what the chip made of it.
    fn pin_what_is_achieved(&mut self, only_if_far: bool) {
        /// Other colour gains move either by less than this share, or by a few microseconds.
        const NEAR: f64 = 0.1;
        let (achieved, controls) = (self.helm.target.exposure(), &mut self.helm.controls);
        let achieved = [(achieved.time_us, 10.0), (achieved.gain, 0.0)];
        for (key, (number, slack)) in exposure::AE.numbers.into_iter().zip(achieved) {
            let is_far = |wish: f64| (number - wish).abs() > NEAR * wish + slack;
            if (controls.pinned(key)).is_some_and(|wish| !only_if_far || is_far(wish)) {
                controls.set(key, number);
            }
        }
    }

    /// `values` in their controls' types. Ranges that depend on other controls are left open.
    fn accept(&self, values: &Values) -> Result<Values, Refusal> {
        let table = self.controls();
        let mut open = table.clone();
        for spec in &mut open {
            if let Some(key) = control::dependent().find(|key| key.name == spec.name) {
                *spec = key.spec();
            }
        }
        // The table that clients know words the refusal.
        values.accepted(&open).map_err(|refusal| {
            let culprit = values.0.iter().filter(|(name, _)| *name == refusal.name());
            let culprit: Values = culprit
                .map(|(name, value)| (name.as_str(), value.clone()))
                .collect();
            culprit.accepted(&table).err().unwrap_or(refusal)
        })
    }

    fn with_switches_resolved(&self, mut changes: Values) -> Values {
        let exposure = self.helm.target.exposure();
        let present = [[exposure.time_us, exposure.gain], self.helm.balance];
        for (switch, present) in SWITCHES.into_iter().zip(present) {
            if let Some(on) = changes.given(switch.key) {
                for (key, present) in switch.numbers.into_iter().zip(present) {
                    let number = if on { 0.0 } else { present };
                    changes.0.entry(key.name.into()).or_insert(number.into());
                }
            }
        }
        changes
    }

    fn achieved(&self, before: &Values, changes: &Values) -> Values {
        let mut achieved = self.settings();
        let is_switch = |name: &str| SWITCHES.iter().any(|switch| switch.key.name == name);
        achieved.0.retain(|name, value| {
            changes.get(name).is_some() || before.get(name) != Some(value) && !is_switch(name)
        });
        if changes.get(control::FRAME_RATE).is_some()
            && self.helm.controls.pinned(control::FRAME_RATE).is_some()
            && !self.helm.target.achieved.triggered
        {
            let legal = &self.helm.target.achieved.frame_rate_range;
            achieved.set(
                control::FRAME_RATE,
                self.in_force()
                    .frame_rate
                    .min(*legal.end())
                    .max(*legal.start()),
            );
        }
        achieved
    }
}

/// Some chips can send less than can be measured or developed.
fn check_picture_size(achieved: &Achieved) -> Result<(), Refusal> {
    let (width, height) = (
        achieved.layout.picture.width,
        achieved.layout.picture.height,
    );
    if width.min(height) >= MIN_SIDE {
        return Ok(());
    }
    let remedy = format!(
        "it gives frames of {width}x{height}; use one that gives at least {MIN_SIDE}x{MIN_SIDE}"
    );
    Err(Refusal::invalid(control::WINDOW, achieved.window, remedy))
}

/// Forgives the rounding in a value that was read from the daemon.
fn check_range(spec: &ControlSpec, value: &Value) -> Result<(), Refusal> {
    const ROUNDING: f64 = 1e-6;
    if let (Kind::Float { min, max }, Some(number)) = (&spec.kind, value.as_f64())
        && [min, max]
            .iter()
            .any(|end| (number / *end - 1.0).abs() < ROUNDING)
    {
        return Ok(());
    }
    spec.accept(value).map(drop)
}
