//! The models and the board, driven through their buses with the datasheets' own examples.

mod board;
mod figures;
mod hdcs;
mod hv7131d;
mod kac00401;
mod optics;
mod random_input;
mod rig;
mod scenes;
mod scm20025;
mod vsp01m;
