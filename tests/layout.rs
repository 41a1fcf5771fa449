//! Holds the host to the layout that `docs/architecture.md` describes: no crate depends on one
//! above it, and no files import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// Each crate of the host, with those that it may depend on.
const LAYERS: [(&str, &[&str]); 8] = [
    ("core", &[]),
    ("store", &["core"]),
    ("formats", &["core", "store"]),
    ("sandbox", &["core"]),
    ("engine", &["core", "store", "sandbox"]),
    ("runtime", &["core", "store", "formats", "sandbox", "engine"]),
    ("authoring", &["core", "store", "formats", "sandbox", "engine", "runtime"]),
    ("server", &["core", "store", "formats", "sandbox", "engine", "runtime"]),
];

/// The crates through which Linux is called. Only `core` may depend on them.
const SYSTEM_CRATES: [&str; 4] = ["landlock", "libc", "rustix", "seccompiler"];

/// The names on the way from a crate's root to a module.
type Module = Vec<String>;

/// For each module, the modules that it names.
type Imports = BTreeMap<Module, BTreeSet<Module>>;

fn dependencies(name: &str) -> Vec<String> {
    let manifest = fs::read_to_string(format!("host/{name}/Cargo.toml")).unwrap();
    let lines = manifest.lines().filter(|line| line.contains("workspace = true"));
    lines.map(|line| line.split(['.', ' ']).next().unwrap().to_owned()).collect()
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in folder.read_dir().unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(rust_files(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    files
}

fn module_of(file: &Path, root: &Path) -> Module {
    let path = file.strip_prefix(root).unwrap().with_extension("");
    let names = path.iter().map(|name| name.to_str().unwrap().to_owned());
    names.filter(|name| !["lib", "main", "mod"].contains(&name.as_str())).collect()
}

/// A file's text without its comments and its unit tests.
fn code_of(file: &Path) -> String {
    let text = fs::read_to_string(file).unwrap();
    let before_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = before_tests.lines().filter(|line| !line.trim_start().starts_with("//"));
    Vec::from_iter(lines).join("\n")
}

/// Every path of two names or more in `code`. A path such as `a::{b, c}` counts as `a::b` and `a::c`.
fn paths_in(code: &str) -> Vec<Vec<&str>> {
    let mut paths = Vec::new();
    // What comes before each brace that is open.
    let mut prefixes: Vec<Vec<&str>> = vec![Vec::new()];
    let mut rest = code;
    while let Some(first) = rest.chars().next() {
        let is_in_path = |it: char| it.is_alphanumeric() || it == '_' || it == ':';
        let length = rest.find(|it| !is_in_path(it)).unwrap_or(rest.len());
        let (written, after) = rest.split_at(length.max(first.len_utf8()));
        rest = after;
        if first == '}' && prefixes.len() > 1 {
            prefixes.pop();
        } else if is_in_path(first) {
            let mut path = prefixes.last().unwrap().clone();
            path.extend(written.split("::").filter(|name| !name.is_empty()));
            if written.ends_with("::") && rest.starts_with('{') {
                prefixes.push(path);
            } else if path.len() > 1 {
                paths.push(path);
            }
        }
    }
    paths
}

/// The innermost of `modules` that `path` leads into, when it is written in the module `from`.
fn resolve(path: &[&str], from: &Module, modules: &BTreeSet<Module>) -> Module {
    let mut module = from.clone();
    for &name in path {
        match name {
            "crate" => module.clear(),
            "super" => _ = module.pop(),
            "self" => {}
            _ => {
                module.push(name.to_owned());
                if !modules.contains(&module) {
                    module.pop();
                    break;
                }
            }
        }
    }
    module
}

fn imports_in(root: &Path) -> Imports {
    let files = rust_files(root);
    let modules = BTreeSet::from_iter(files.iter().map(|file| module_of(file, root)));
    let mut imports = Imports::new();
    for file in &files {
        let module = module_of(file, root);
        let code = code_of(file);
        let named = paths_in(&code).into_iter().map(|path| resolve(&path, &module, &modules));
        imports.insert(module.clone(), named.filter(|other| *other != module).collect());
    }
    imports
}

/// The imports from which a chain of others leads back to the importer.
fn circular(imports: &Imports) -> Vec<String> {
    let leads_to = |start: &Module, goal: &Module| {
        let mut seen = BTreeSet::new();
        let mut pending = vec![start];
        while let Some(module) = pending.pop() {
            if seen.insert(module) {
                pending.extend(&imports[module]);
            }
        }
        seen.contains(goal)
    };
    let name = |module: &Module| format!("crate::{}", module.join("::"));
    let mut found = Vec::new();
    for (module, named) in imports {
        for other in named.iter().filter(|other| leads_to(other, module)) {
            found.push(format!("{} imports {}", name(module), name(other)));
        }
    }
    found
}

#[test]
fn no_crate_depends_on_one_above_it() {
    for (name, allowed) in LAYERS {
        for dependency in dependencies(name) {
            if let Some(other) = dependency.strip_prefix("pramble-") {
                assert!(allowed.contains(&other), "{name} must not depend on {other}");
            }
            assert_ne!(dependency, "pramble", "{name} must not depend on the root");
        }
    }
}

#[test]
fn only_the_os_module_calls_linux() {
    for (name, _) in LAYERS {
        for file in rust_files(Path::new(&format!("host/{name}/src"))) {
            let code = code_of(&file);
            let names_system_crate =
                paths_in(&code).iter().any(|path| SYSTEM_CRATES.contains(&path[0]));
            let calls_linux = names_system_crate || code.contains("\"/proc");
            let is_in_os = file.starts_with("host/core/src/os");
            assert!(is_in_os || !calls_linux, "{} must go through `os`", file.display());
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let crates = LAYERS.iter().map(|(name, _)| format!("host/{name}/src"));
    let mut found = Vec::new();
    for root in crates.chain(["host/cli".to_owned()]) {
        let circles = circular(&imports_in(Path::new(&root)));
        found.extend(circles.iter().map(|import| format!("{root}: {import}")));
    }
    assert!(found.is_empty(), "these imports are in circles:\n{}", found.join("\n"));
}

#[test]
fn a_circle_through_a_parent_is_found() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("circle");
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("lib.rs"), "mod a;\nmod b;\npub use a::A;\npub struct Root;").unwrap();
    fs::write(folder.join("a.rs"), "use super::{Root, b::B};").unwrap();
    fs::write(folder.join("b.rs"), "// use crate::a::A;").unwrap();
    let expected = ["crate:: imports crate::a", "crate::a imports crate::"];
    assert_eq!(circular(&imports_in(&folder)), expected);
}
