//! The core's parsers, which need nothing else of it.

#[path = "../src/http/head.rs"]
pub mod head;
#[path = "../src/http/jar"]
pub mod jar {
    pub mod file;
}
#[path = "../src/http/properties.rs"]
pub mod properties;
