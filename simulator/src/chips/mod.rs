//! The chip models, by name.

mod hdcs;
mod hv7131d;
mod kac00401;
mod scm20025;
mod vsp01m;

use hdcs::{Hdcs, Size};
use hv7131d::Hv7131d;
use scm20025::Scm20025;

use crate::FilterPattern;
use crate::chip::{Chip, Context, Setup};

/// Powers up a chip at `cx.now_ns`.
pub(crate) type Build = fn(&Setup, &mut Context) -> Box<dyn Chip>;

const MODELS: &[(&str, Build)] = &[
    ("hdcs2000", |setup, _| {
        Hdcs::power_up(setup, Size::Vga, FilterPattern::GRBG)
    }),
    ("hdcs2100", |setup, _| {
        Hdcs::power_up(setup, Size::Vga, FilterPattern::MONO)
    }),
    ("hdcs1000", |setup, _| {
        Hdcs::power_up(setup, Size::Cif, FilterPattern::GRBG)
    }),
    ("hdcs1100", |setup, _| {
        Hdcs::power_up(setup, Size::Cif, FilterPattern::MONO)
    }),
    ("kac00401", |setup, _| {
        Box::new(kac00401::Kac00401::new(setup, true))
    }),
    ("kac00401_mono", |setup, _| {
        Box::new(kac00401::Kac00401::new(setup, false))
    }),
    ("hv7131d", Hv7131d::power_up),
    ("scm20025", |setup, cx| {
        Scm20025::power_up(setup, cx, FilterPattern::RGGB)
    }),
    ("scm20025_mono", |setup, cx| {
        Scm20025::power_up(setup, cx, FilterPattern::MONO)
    }),
    ("vsp01m01", |setup, cx| {
        Box::new(vsp01m::Vsp01m::new(setup, cx, 10))
    }),
    ("vsp01m02", |setup, cx| {
        Box::new(vsp01m::Vsp01m::new(setup, cx, 12))
    }),
];

/// The names that [`Board::new`](crate::Board::new) takes.
pub fn models() -> impl Iterator<Item = &'static str> {
    MODELS.iter().map(|&(name, _)| name)
}

pub(crate) fn find(model: &str) -> Option<Build> {
    MODELS
        .iter()
        .find(|&&(name, _)| name == model)
        .map(|&(_, build)| build)
}
