//! The parsers of the options' values. clap prints a parser's error after the value that it
//! refused, so each error is only the remedy.

use std::time::Duration;

/// A plugin's parameter, as `-p NAME=VALUE` sets it. Only the plugin knows the type of the value.
#[derive(Clone)]
pub struct ParameterArgument {
    /// What comes before the first `=`.
    pub name: String,
    /// All that comes after it.
    pub value: String,
}

/// The names and values of `parameters`, as the library takes them.
pub fn parameter_pairs(parameters: &[ParameterArgument]) -> Vec<(&str, &str)> {
    parameters.iter().map(|parameter| (&*parameter.name, &*parameter.value)).collect()
}

/// Parses `NAME=VALUE`.
pub fn parse_parameter(text: &str) -> Result<ParameterArgument, &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok(ParameterArgument { name: name.into(), value: value.into() })
}

/// Parses a duration above zero, such as `5m`. A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = seconds.or_else(|| humantime::parse_duration(text).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or("give a positive duration such as 30s, 5m or 1h")
}

/// Parses what separates the columns of a text file.
pub fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" | b"\t" => Ok(b'\t'),
        b"space" | b" " => Ok(b' '),
        &[mark] if mark.is_ascii_punctuation() && mark != b'"' => Ok(mark),
        _ => Err("give one punctuation mark, `tab` or `space`"),
    }
}
