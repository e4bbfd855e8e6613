//! The core's parsers, which need nothing else of it but its allocations.

#[path = "../src/http/head.rs"]
pub mod head;
#[path = "../src/http/jar"]
pub mod jar {
    pub mod file;
}
#[path = "../src/os"]
pub mod os {
    mod memory;
    pub mod reserve;
    pub use memory::*;
}
#[path = "../src/http/properties.rs"]
pub mod properties;
