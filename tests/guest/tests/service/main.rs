//! The package, installed under real systemd. `scripts/test service` runs this in the guest.
//!
//! It is one story, since each step leaves the machine as the next expects it.

mod access;
mod healing;
mod life;
mod machine;
mod web;

use bayerd_guest::BridgePlan;
use bayerd_guest::{Carrier, Link, Port, Pty, board};
use bayerd_simulator::{Options, Scene};

/// One camera for each class of device that the unit allows.
pub struct Cameras {
    /// On I2C, with GPIO lines and a media graph.
    front: Carrier,
    ccd: Carrier,
    serial: Carrier,
}

impl Cameras {
    fn plug_in() -> Self {
        let named = |card, plan| BridgePlan { card, ..plan };
        let chip = |model, uart| {
            let options = Options {
                uart,
                ..Options::default()
            };
            board(model, options, Scene::built_in())
        };
        let (kac, vsp, hdcs) = (
            chip("kac00401", false),
            chip("vsp01m02", false),
            chip("hdcs2000", true),
        );
        let (i2c, spi, uart) = (Port::i2c(&kac), Port::spi(&vsp), Pty::new(&hdcs));
        let mut front = Carrier::new(
            "kac00401",
            Link::I2c(i2c),
            kac,
            named("front", BridgePlan::receiver()),
        );
        front.gpio = Some(Port::gpio(&front.board));
        // What udev does for a real serial port.
        machine::sh(&format!(
            "chgrp dialout {0:?} && chmod 660 {0:?}",
            uart.node()
        ));
        let cameras = Self {
            front,
            ccd: Carrier::new(
                "vsp01m02",
                Link::Spi(spi),
                vsp,
                named("ccd", BridgePlan::plain()),
            ),
            serial: Carrier::new(
                "hdcs2000",
                Link::Uart(uart),
                hdcs,
                named("serial", BridgePlan::plain()),
            ),
        };
        machine::sh("udevadm settle");
        cameras
    }

    /// Few and small frames, since emulation pays for each pixel. A busy host is no stall.
    fn entry(carrier: &Carrier, id: &str) -> String {
        let slowly = match carrier.model.name {
            // Its frames cannot be spaced that far apart, but a long exposure slows them.
            "hdcs2000" => "exposure_us = 100_000",
            _ => "frame_rate = 10",
        };
        let controls = format!("controls.window = '96x64+96+96'\ncontrols.{slowly}\n");
        carrier.configuration(id) + &controls + "capture.stall_ms = 60_000\n"
    }
}

#[test]
#[ignore = "needs the guest, with systemd"]
fn the_package_installs_a_service_that_is_locked_down_and_heals_itself() {
    bayerd_guest::results();
    let _journal = machine::JournalOnFailure;
    let began = std::time::Instant::now();
    macro_rules! steps {
        ($($step:expr;)*) => {$(
            println!("{:4} s  {}", began.elapsed().as_secs(), stringify!($step));
            $step;
        )*};
    }
    steps! {
        machine::prepare();
        life::installs_and_says_how_to_add_a_camera();
        access::is_confined();
    }
    let cameras = &Cameras::plug_in();
    steps! {
        life::reaches_each_class_of_device(cameras);
        access::video_streams_and_others_are_denied();
        access::doctor_knows_what_the_service_may_open(cameras);
        web::is_off_until_asked_for_and_then_confined();
        life::reloads_without_disturbing_a_camera(cameras);
        life::stops_in_standby_and_is_started_by_the_bus(cameras);
        life::upgrades_with_configuration_controls_and_calibration();
        healing::outlasts_the_bus();
        healing::returns_after_a_crash();
        healing::logs_a_lasting_fault_once(cameras);
        healing::is_restarted_when_a_thread_hangs(cameras);
        healing::waits_for_a_broken_configuration_to_be_mended();
        life::is_removed_and_purged();
    }
}
