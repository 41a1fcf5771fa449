//! Plugins that run by name.

use crate::support::{Run, Scratch, plugin};

const FOLDER: &str = "data/pramble/plugins";

#[test]
fn an_installed_plugin_runs_by_name_until_it_is_removed() {
    let scratch = Scratch::with("graph", "1 2\n");
    scratch.run("plugin install @plain-bfs").succeeds();
    scratch.run("plugin install @plain-wcc --name mine").succeeds();
    assert_eq!(scratch.run("run plain-bfs graph").succeeds(), "id\tdepth\n1\t0\n2\t1\n");
    assert!(scratch.run("plugin inspect mine").succeeds().starts_with("plain-wcc: "));
    scratch.run("plugin install @plain-bfs --name mine").succeeds();
    assert!(scratch.run("plugin inspect mine").succeeds().contains("-p source="));
    assert!(scratch.run("plugin list").succeeds().contains("\nmine  "));

    scratch.run("plugin remove mine").succeeds();
    scratch.run("run mine graph").fails(2, &["no algorithm `mine`", "plain-bfs"]);
    scratch.run("plugin remove mine").fails(2, &["no plugin `mine`"]);
}

#[test]
fn what_cannot_be_installed_or_removed_is_refused() {
    let scratch = Scratch::with("text.wasm", "hello");
    scratch.run("plugin install text.wasm").fails(1, &["not a WebAssembly component"]);
    scratch.run("plugin install bfs").fails(1, &["cannot read"]);
    scratch.run("plugin install @plain-bfs --name bfs").fails(2, &["built-in", "--name"]);
    scratch.run("plugin install @plain-bfs --name ../up").fails(2, &["no name for a plugin"]);
    scratch.run("plugin remove ../../../text").fails(2, &["no name for a plugin"]);
    scratch.run("plugin remove bfs").fails(2, &["built in"]);
    assert_eq!(scratch.files(), ["text.wasm"]);
}

#[test]
fn the_path_comes_before_the_folder_and_that_before_the_built_ins() {
    let scratch = Scratch::new();
    for folder in [FOLDER, "listed"] {
        std::fs::create_dir_all(scratch.path(folder)).unwrap();
    }
    std::fs::copy(plugin("plain-bfs"), scratch.path(&format!("{FOLDER}/kcore.wasm"))).unwrap();
    std::fs::copy(plugin("plain-wcc"), scratch.path("listed/kcore.wasm")).unwrap();
    scratch.write(&format!("{FOLDER}/broken.wasm"), "hello");
    let run = |arguments, path| {
        Run::of(scratch.command(arguments).env("PRAMBLE_PLUGIN_PATH", path)).succeeds()
    };
    assert!(run("plugin inspect kcore", "").starts_with("plain-bfs"));
    for path in ["missing:listed", "listed/kcore.wasm"] {
        assert!(run("plugin inspect kcore", path).starts_with("plain-wcc"));
    }
    let list = run("plugin list", "listed");
    assert!(list.contains("(in listed)") && list.contains("not a WebAssembly component"), "{list}");
    assert!(list.lines().all(|line| line.split_whitespace().count() > 2), "{list}");
}
