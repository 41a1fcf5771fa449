//! Keeps plugins from implementing the SDK's traits, so that those can grow.

/// It is not exported.
pub trait Seal {}
