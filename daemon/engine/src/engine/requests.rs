//! Reading and setting the controls.

use std::sync::Arc;

use bayerd_drivers::{Achieved, ControlSpec, Kind, Layout, Refusal, Value, Values};
use bayerd_imaging::MIN_SIDE;

use super::Engine;
use crate::controls::{self as control, Controls, DEPENDENT, SWITCHES};
use crate::schedule::{State, Tag};
use crate::sensor::Plan;

const MOST_BRACKETED: usize = 64;

impl Engine {
    /// Every control, with the ranges that the present settings allow.
    pub fn controls(&self) -> Vec<ControlSpec> {
        self.table(&self.target.achieved)
    }

    fn table(&self, achieved: &Achieved) -> Vec<ControlSpec> {
        control::table(&*self.sensor.chip, achieved)
    }

    /// Every control's value, with 0 for one that a loop steers. Setting them changes nothing.
    pub fn settings(&self) -> Values {
        let mut values = self.controls.0.clone();
        for (switch, _) in SWITCHES {
            if values.get(switch).is_some() {
                values.set(switch, self.is_on(switch));
            }
        }
        values
    }

    pub(super) fn is_on(&self, switch: &str) -> bool {
        if switch == control::AE && self.has_nothing_to_steer() {
            return false;
        }
        let numbers = SWITCHES
            .iter()
            .filter(|(name, _)| *name == switch)
            .flat_map(|(_, numbers)| numbers);
        numbers
            .into_iter()
            .any(|name| self.controls.pinned(name).is_none())
    }

    /// Sets all of `values` or none, and ends a bracket.
    ///
    /// Returns the request, and what became of each value. A switch brings the two numbers that it
    /// pinned or released. No values change nothing, and give the newest request.
    pub fn set(&mut self, values: &Values) -> Result<(u64, Values), Refusal> {
        if values.0.is_empty() {
            return Ok((self.request, Values::default()));
        }
        self.set_over(self.controls.clone(), values)
    }

    /// The layout that [`Engine::set`] would change to, if it would. Nothing changes.
    pub fn new_layout(&self, values: &Values) -> Option<Layout> {
        let (_, plan) = self.plan_over(&mut self.controls.clone(), values).ok()?;
        Some(plan.achieved.layout).filter(|layout| *layout != self.target.achieved.layout)
    }

    /// Like [`Engine::set`], but every other control returns to its default.
    pub fn replace(&mut self, values: &Values) -> Result<(u64, Values), Refusal> {
        self.set_over(Controls(Values::defaults(&self.controls())), values)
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
        let legal = ControlSpec::float(
            "exposures_us",
            self.target.achieved.exposure_range_us.clone(),
            0.0,
            "",
        )
        .unit("us");
        for &exposure_us in exposures_us {
            check_range(&legal, &exposure_us.into())?;
        }
        let request = self.new_request();
        let step = |(index, &exposure_us)| State {
            plan: Arc::new(
                self.sensor
                    .vary(&self.target, |wish| wish.exposure_us = exposure_us),
            ),
            tag: Tag {
                request,
                bracket: Some(index),
                manual: true,
                orientation: self.orientation(),
            },
        };
        self.bracket = (0..).zip(exposures_us).map(step).collect();
        Ok(request)
    }

    /// Puts `values` into `controls`. Returns them as accepted, and what the chip makes of it all.
    fn plan_over(
        &self,
        controls: &mut Controls,
        values: &Values,
    ) -> Result<(Values, Plan), Refusal> {
        let changes = self.with_switches_resolved(self.accept(values)?);
        controls.0.update(&changes);
        let mut wish = self.target.wish.clone();
        controls.shape(&*self.sensor.chip, &mut wish)?;
        let plan = self.sensor.plan(wish)?;
        if plan.achieved.layout != self.target.achieved.layout {
            check_picture_size(&plan.achieved)?;
        }
        Ok((changes, plan))
    }

    fn set_over(
        &mut self,
        mut controls: Controls,
        values: &Values,
    ) -> Result<(u64, Values), Refusal> {
        let (changes, plan) = self.plan_over(&mut controls, values)?;
        for spec in self.table(&plan.achieved) {
            // A value that is merely written back stays legal, though its range may have moved.
            let is_new = |value: &&Value| self.controls.0.get(&spec.name) != Some(value);
            let given = changes
                .get(&spec.name)
                .filter(|_| values.get(&spec.name).is_some());
            if let Some(value) = given.filter(is_new) {
                check_range(&spec, value)?;
            }
        }
        if changes
            .get(control::REGION)
            .is_some_and(|new| self.controls.0.get(control::REGION) != Some(new))
        {
            let (_, left) = controls.orientation(&*self.sensor.chip);
            controls.region(left.upright(plan.achieved.layout.picture.size()))?;
        }
        controls.check_limits_are_in_order()?;

        controls
            .0
            .set(control::WINDOW, plan.achieved.window.to_string());
        for (switch, _) in SWITCHES {
            // The numbers alone hold the state.
            controls
                .0
                .0
                .entry(switch.into())
                .and_modify(|on| *on = true.into());
        }
        let before = std::mem::replace(&mut self.controls, controls);
        if concerns_chip_or_exposure(&before, &self.controls) {
            self.target = Arc::new(plan);
            self.retarget();
            for (name, achieved) in [
                (control::EXPOSURE, self.target.achieved.exposure_us),
                (control::GAIN, self.target.achieved.gain),
            ] {
                if self.controls.pinned(name).is_some() {
                    self.controls.0.set(name, achieved);
                }
            }
        }
        self.bracket.clear();
        Ok((self.new_request(), self.achieved(&changes)))
    }

    /// `values` in their controls' types. Ranges that depend on other controls are left open.
    fn accept(&self, values: &Values) -> Result<Values, Refusal> {
        let table = self.controls();
        let mut open = table.clone();
        for spec in open
            .iter_mut()
            .filter(|spec| DEPENDENT.contains(&&*spec.name))
        {
            spec.kind = Kind::Float {
                min: 0.0,
                max: f64::MAX,
            };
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
        let exposure = self.target.exposure();
        let present = [[exposure.time_us, exposure.gain], self.balance()];
        for ((switch, numbers), present) in SWITCHES.into_iter().zip(present) {
            if changes.get(switch).is_some() {
                let on = changes.flag(switch);
                for (name, present) in numbers.into_iter().zip(present) {
                    let number = if on { 0.0 } else { present };
                    changes.0.entry(name.into()).or_insert(number.into());
                }
            }
        }
        changes
    }

    fn achieved(&self, changes: &Values) -> Values {
        let mut achieved = self.settings();
        if self.controls.pinned(control::FRAME_RATE).is_some() && !self.target.achieved.triggered {
            let legal = &self.target.achieved.frame_rate_range;
            achieved.set(
                control::FRAME_RATE,
                self.in_force()
                    .frame_rate
                    .min(*legal.end())
                    .max(*legal.start()),
            );
        }
        achieved.0.retain(|name, _| changes.get(name).is_some());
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

fn concerns_chip_or_exposure(before: &Controls, after: &Controls) -> bool {
    let differs = |(name, value): (&String, &Value)| {
        name != control::DEMOSAIC && before.0.get(name) != Some(value)
    };
    after.0.0.iter().any(differs)
}
