//! The SCM20025 as boards/sensors/scm20025.toml describes it, against the same model as its driver.

use bayerd_drivers::described::Description;
use bayerd_drivers::document::Document;
use bayerd_drivers::{Rect, Settings};

use crate::bench::{Subject, assert_near};
use crate::cases;

fn subject() -> Subject {
    let text = include_str!("../../../boards/sensors/scm20025.toml");
    let description = Description::read(Document::from_text("scm20025.toml", text)).unwrap();
    let subject = Subject {
        description: Some(description.clone()),
        ..Subject::usual("scm20025")
    };
    (subject.rewired(|board| *board = description.usual_board())).unwrap()
}

macro_rules! for_the_file {
    ($($module:ident::$case:ident,)*) => {$(
        #[test]
        fn $case() {
            cases::$module::$case(&subject());
        }
    )*};
}

// All cases but those of triggers, and of the built-in driver's controls and board keys.
for_the_file! {
    settings::the_default_frames_are_as_planned,
    settings::the_window_selects_its_pixels,
    settings::a_refusal_sends_nothing,
    settings::absurd_wishes_become_the_limits,
    delays::changes_show_when_declared,
    delays::an_unchanged_setting_is_not_written,
    life_cycle::it_streams_with_any_of_its_pins,
    life_cycle::byte_transfers_of_smbus_are_enough,
    life_cycle::it_connects_after_being_killed_at_any_point,
    life_cycle::standby_stops_the_frames_and_keeps_the_bus,
    life_cycle::a_loss_of_power_is_noticed,
    properties::what_is_reported_is_applied,
    properties::no_legal_value_is_nearer,
}

/// The model checks its rules after every byte. These exposures cross byte boundaries both ways.
#[test]
fn a_running_chip_passes_only_through_legal_states() {
    let subject = subject().with_key("mode", "strip");
    let mut settings = subject.small();
    let mut bench = subject.run(&settings);
    let line_us = bench.achieved.row_time_us;
    for lines in [250, 260, 255, 520, 500, 770, 300, 140, 257, 1] {
        settings.exposure_us = f64::from(lines) * line_us;
        bench.apply(&settings);
        bench.shot_after(2);
        assert_near(
            bench.shot().frame.truth.exposure_us,
            settings.exposure_us,
            0.01,
        );
    }
}

#[test]
fn another_mode_and_the_black_offset_are_as_planned() {
    let subject = subject().with_key("mode", "strip");
    assert_eq!(subject.chip.default_window(), Rect::new(0, 0, 352, 144));
    let mut bench = subject.run(&Settings {
        black_offset: 11.2,
        ..subject.small()
    });
    bench.check_pace();
    assert_eq!(bench.shot_after(6).black(&bench.achieved), [11.0; 4]);
    assert_eq!(bench.achieved.black.level, [11.0; 4]);
}
