//! Tests on Debian's kernel. They are ignored on the host; `scripts/test guest` runs them.

mod bad_devices;
mod bridges;
mod buses;
mod capture;
mod doctor;
mod families;
mod faults;
mod kernel_driver;
mod loopback;
mod photograph;
mod viewer;
