//! The contents of a file of 8-bit registers: as planned, and as the chip should hold them.

use std::collections::{BTreeMap, BTreeSet};

use crate::wiring::I2cPort;
use crate::{ControlSpec, Error, Kind, Values};

/// Register values by address.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Image(pub BTreeMap<u8, u8>);

impl Image {
    /// Adds a field to a register.
    pub fn put(&mut self, register: u8, shift: u8, code: u32) {
        *self.0.entry(register).or_default() |= (code << shift) as u8;
    }

    /// Two registers, low byte first.
    pub fn put_pair(&mut self, low: u8, code: u32) {
        self.put(low, 0, code);
        self.put(low + 1, 0, code >> 8);
    }

    pub fn put_wide(&mut self, wide: Wide, code: u32) {
        self.0.extend(wide.bytes(code));
    }

    /// A register that is not in the image reads as 0.
    pub fn byte(&self, register: u8) -> u8 {
        self.0.get(&register).copied().unwrap_or_default()
    }

    pub fn wide(&self, wide: Wide) -> u32 {
        wide.registers().fold(0, |code, register| {
            code << 8 | u32::from(self.byte(register))
        })
    }

    pub fn changes_from(&self, old: &Self) -> impl Iterator<Item = (u8, u8)> {
        self.0
            .iter()
            .filter(|(register, value)| old.0.get(register) != Some(value))
            .map(|(&register, &value)| (register, value))
    }
}

/// A number that spans neighbouring registers, high byte first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Wide {
    pub first: u8,
    pub length: u8,
}

impl Wide {
    pub const fn pair(first: u8) -> Self {
        Self { first, length: 2 }
    }

    pub fn registers(self) -> std::ops::Range<u8> {
        self.first..self.first + self.length
    }

    /// Asks a chip with 8-bit register addresses, one byte a transfer.
    pub fn read(self, port: &mut I2cPort) -> Result<u32, Error> {
        self.registers().try_fold(0, |code, register| {
            Ok(code << 8 | u32::from(port.read_byte(register)?))
        })
    }

    /// Each register with its part of `code`.
    pub fn bytes(self, code: u32) -> impl DoubleEndedIterator<Item = (u8, u8)> {
        let last = self.registers().end - 1;
        self.registers()
            .map(move |register| (register, (code >> (8 * (last - register))) as u8))
    }
}

/// What a driver has written.
#[derive(Debug, Default)]
pub struct Shadow {
    pub image: Image,
    /// Written raw by the user, whose value stands until the setting behind it changes.
    overridden: BTreeSet<u8>,
}

impl Shadow {
    pub fn record(&mut self, register: u8, value: u8) {
        self.image.0.insert(register, value);
        self.overridden.remove(&register);
    }

    pub fn record_raw(&mut self, register: u8) {
        self.overridden.insert(register);
    }

    /// Fails if `found` is not what the driver left in `register`.
    pub fn check(&self, register: u8, found: u8) -> Result<(), Error> {
        match self.image.0.get(&register) {
            Some(&expected) if expected != found && !self.overridden.contains(&register) => {
                Err(Error::Forgot {
                    register: register.into(),
                    expected: expected.into(),
                    found: found.into(),
                })
            }
            _ => Ok(()),
        }
    }
}

/// A control or board key whose value goes straight into a register field.
#[derive(Debug)]
pub struct Field {
    register: u8,
    shift: u8,
    pub spec: ControlSpec,
}

impl Field {
    pub fn new(register: u8, shift: u8, spec: ControlSpec) -> Self {
        Self {
            register,
            shift,
            spec,
        }
    }

    /// A negative number is written as two's complement.
    /// A field of more than 8 bits goes on into the next register.
    pub fn put(&self, values: &Values, image: &mut Image) {
        let code = self.spec.code(values).cast_unsigned();
        let mask = match self.spec.kind {
            Kind::Int { min, max } => (max - min + 1).cast_unsigned().next_power_of_two() - 1,
            _ => 0xff,
        };
        match mask {
            0..=0xff => image.put(self.register, self.shift, (code & mask) as u32),
            _ => image.put_pair(self.register, (code & mask) as u32),
        }
    }
}
