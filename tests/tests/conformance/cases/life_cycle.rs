//! Connecting, starting, triggering and stopping, on boards that lack something.

use std::time::Duration;

use bayerd_drivers::{Error, Rect, Refusal, Settings};
use bayerd_simulator::Fault;

use super::variations;
use crate::adapter::Flaw;
use crate::bench::{Bench, Subject};

/// Differs from the small settings in every wide register.
fn far_corner(subject: &Subject) -> Settings {
    let full = subject.chip.default_window();
    Settings {
        window: Rect::new(full.width - 96, full.height - 16, 96, 16),
        exposure_us: 30_000.0,
        gain: 2.0,
        ..subject.small()
    }
}

fn restart(bench: &mut Bench, settings: &Settings) {
    bench.driver.standby().unwrap();
    bench.start(settings);
    bench.check_pace();
}

pub fn it_streams_with_any_of_its_pins(subject: &Subject) {
    let one_each = subject.wired.pins.iter().map(|pin| vec![pin.clone()]);
    for pins in one_each.chain([Vec::new()]) {
        println!("{pins:?}");
        let subject = subject.rewired(|board| board.pins = pins).unwrap();
        let mut bench = subject.run(&subject.small());
        bench.check_pace();
        restart(&mut bench, &far_corner(&subject));
        restart(&mut bench, &subject.small());
    }
}

pub fn a_missing_pin_is_named(subject: &Subject) {
    let bare = subject.without_pins();
    let names_a_pin = |refusal: Refusal| {
        let message = refusal.to_string();
        let mut pins = subject.wired.pins.iter();
        assert!(
            pins.any(|pin| message.contains(&format!("`{pin}` pin"))),
            "{message}"
        );
    };
    for (_, settings) in variations(subject) {
        if let (Ok(_), Err(refusal)) = (subject.chip.plan(&settings), bare.chip.plan(&settings)) {
            names_a_pin(refusal);
            match bare.run(&bare.small()).driver.trigger() {
                Err(Error::Refused(refusal)) => names_a_pin(refusal),
                other => panic!("{other:?}"),
            }
        }
    }
}

pub fn each_trigger_gives_one_frame(subject: &Subject) {
    let mut modes = 0;
    for (name, mut settings) in variations(subject) {
        if !subject
            .chip
            .plan(&settings)
            .is_ok_and(|plan| plan.triggered)
        {
            continue;
        }
        println!("{name}");
        let mut bench = subject.run(&settings);
        assert!(bench.wait().is_none());
        if bench.driver.trigger().is_err() {
            continue;
        }
        let triggered_ns = bench.now_ns();
        let shot = bench.wait().unwrap();
        let took_us = (bench.now_ns() - triggered_ns) as f64 / 1e3;
        // The driver's own reads after the frame take time too.
        assert!(
            took_us < 1.05 * bench.achieved.frame_time_us + 100.0,
            "{took_us}"
        );
        bench.check(&shot);
        assert!(bench.wait().is_none());

        let old = settings.clone();
        (settings.exposure_us, settings.gain) = (1500.0, 1.5);
        bench.apply(&settings);
        let delays = subject.chip.delays(&old, &settings);
        let shot = bench.shot_after(delays.exposure.complete.max(0) as u32);
        bench.check(&shot);
        restart(&mut bench, &subject.small());
        modes += 1;
    }
    assert!(modes > 0);
}

pub fn byte_transfers_of_smbus_are_enough(subject: &Subject) {
    // Without pins the chip cannot be stopped for the writes.
    for subject in [subject, &subject.without_pins()] {
        let board = subject.board();
        let Some(wiring) = subject.wiring_through(&board, Flaw::ByteDataOnly) else {
            return;
        };
        let mut bench = subject.connect_by(&board, wiring).unwrap();
        let mut settings = far_corner(subject);
        bench.start(&settings);
        bench.check_pace();
        (settings.exposure_us, settings.gain) = (700.0, 3.0);
        bench.apply(&settings);
        let shot = bench.shot_after(6);
        bench.check(&shot);
        bench.driver.verify().unwrap();
        bench.driver.readings().unwrap();
        restart(&mut bench, &subject.small());
    }
}

/// With no reset pin, the next process finds the chip as the last one left it.
pub fn it_connects_after_being_killed_at_any_point(subject: &Subject) {
    let subject = subject.without_pins();
    let mut changed = far_corner(&subject);
    (changed.exposure_us, changed.gain) = (400.0, 3.0);
    for transfers in 0.. {
        let board = subject.board();
        let wiring = subject.wiring_through(&board, Flaw::DiesAfter(transfers));
        let life = || {
            let mut driver = subject
                .chip
                .connect(wiring.unwrap_or_else(|| subject.wiring(&board)))?;
            driver.start(&far_corner(&subject))?;
            driver.apply(&changed)
        };
        let survived = life().is_ok();
        println!("killed after {transfers}");
        board.clock().sleep(Duration::from_millis(40));
        let mut bench = subject.connect(&board);
        bench.start(&subject.small());
        bench.checked_shot();
        if survived {
            break;
        }
    }
}

pub fn standby_stops_the_frames_and_keeps_the_bus(subject: &Subject) {
    for subject in [subject, &subject.without_pins()] {
        let mut bench = subject.run(&subject.small());
        bench.checked_shot();
        let id = bench.driver.read_register(0).unwrap();
        bench.driver.standby().unwrap();
        bench.driver.standby().unwrap();
        // The frame in progress may be finished.
        bench.wait();
        bench.board.discard_frames();
        assert!(bench.wait().is_none());
        assert_eq!(bench.driver.read_register(0), Ok(id));
        bench.driver.readings().unwrap();
        assert!(bench.wait().is_none());
        bench.start(&subject.small());
        bench.check_pace();
    }
}

pub fn a_loss_of_power_is_noticed(subject: &Subject) {
    let mut bench = subject.run(&subject.small());
    bench.driver.verify().unwrap();
    bench.board.inject_fault(Fault::PowerLoss, 1);
    bench.driver.verify().unwrap_err();
    bench.board.begin_fault(Fault::PowerLoss);
    let error = subject
        .chip
        .connect(subject.wiring(&bench.board))
        .err()
        .unwrap();
    assert!(error.to_string().starts_with("no chip answers"), "{error}");
    bench.board.end_fault(Fault::PowerLoss);
    let mut bench = subject.connect(&bench.board);
    bench.start(&subject.small());
    bench.check_pace();
}
