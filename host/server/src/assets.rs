//! Finds, opens, keeps and deletes the plugins and graphs of a tenant, which are its *assets*.
//!
//! A name means the tenant's own upload if there is one. Otherwise it means a built-in plugin, or a
//! graph that the operator grants. A job refers to its plugin and graph by name, so neither can be
//! replaced or deleted until the job has ended.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pramble_runtime::internal::{load_built_in, open_store_only, without_code};
use pramble_runtime::{Graph, Plugin};

use crate::database::Tenant;
use crate::name::Name;
use crate::plugin_cache::{FileVersion, PluginKey};
use crate::refusal::{ApiResult, Refusal};
use crate::service::Service;
use crate::storage::AssetKind;

/// The most assets of each kind that a tenant can have.
const MAX_ASSETS: usize = 1000;

/// The path of a tenant's own component, or `None` for a built-in. Refuses any other name.
pub(crate) fn find_plugin(
    service: &Service,
    tenant: &Tenant,
    name: &Name,
) -> ApiResult<Option<PathBuf>> {
    let component = service.data.tenant(tenant.id).find(AssetKind::Plugin, name);
    if component.is_none() && !Plugin::built_in().any(|built_in| built_in == name.as_str()) {
        return Err(Refusal::not_found("plugin", name.as_str()));
    }
    Ok(component)
}

/// The path of a tenant's own store, or of one that it is granted. Refuses any other name.
pub(crate) fn find_graph(service: &Service, tenant: &Tenant, name: &Name) -> ApiResult<PathBuf> {
    if let Some(store) = service.data.tenant(tenant.id).find(AssetKind::Graph, name) {
        return Ok(store);
    }
    match service.config().granted(&tenant.name).find(|graph| graph.name == name.as_str()) {
        Some(graph) => Ok(graph.path.into()),
        None => Err(Refusal::not_found("graph", name.as_str())),
    }
}

/// The plugin of this `name`, without its code. Unless it is cached, it is loaded to describe
/// itself, and a failure of that is the tenant's fault.
pub(crate) fn describe_plugin(
    service: &Service,
    tenant: &Tenant,
    name: &Name,
) -> ApiResult<Arc<Plugin>> {
    let component = find_plugin(service, tenant, name)?;
    let key = match &component {
        Some(path) => PluginKey { path: path.clone(), version: FileVersion::of(path)? },
        None => PluginKey { path: name.as_str().into(), version: FileVersion::default() },
    };
    if let Some(plugin) = service.plugins.get(&key) {
        return Ok(plugin);
    }

    let runtime = service.runtime(tenant);
    let _permit = service.compilations.acquire();
    let loaded = match &component {
        Some(path) => runtime.load(path),
        None => load_built_in(&runtime, name.as_str()),
    };
    let plugin = loaded.map_err(|error| Refusal::blame_tenant(&error, &key.path, name.as_str()))?;

    let plugin = Arc::new(without_code(plugin));
    service.plugins.insert(key, plugin.clone());
    Ok(plugin)
}

/// Opens the graph of this `name`, to describe it or to plan for it.
///
/// Neither of those maps the store. The server must not, because a process dies if a file that it
/// has mapped is cut short, as `cp` does to its target.
pub(crate) fn open_graph(service: &Service, tenant: &Tenant, name: &Name) -> ApiResult<Graph> {
    let store = find_graph(service, tenant, name)?;
    open_store_only(&store, name.as_str())
        .map_err(|error| Refusal::broken_graph(name.as_str(), &error))
}

/// Keeps `file` as an asset, in place of any that had this `name`. Refuses if a job needs the name,
/// or if the tenant's storage cannot take the file.
pub(crate) fn keep(
    service: &Service,
    tenant: &Tenant,
    kind: AssetKind,
    name: &Name,
    file: &Path,
) -> ApiResult<()> {
    check_unused(service, tenant, kind, name)?;

    let storage = service.data.tenant(tenant.id);
    let noun = kind.noun();
    if !storage.path(kind, name).exists() && storage.list(kind).len() >= MAX_ASSETS {
        let problem = format!("you have {MAX_ASSETS} {noun}s, which is the limit; delete some");
        return Err(Refusal::storage_full(problem));
    }
    if file.metadata()?.len() > service.storage_left(tenant)? {
        let problem = format!(
            "the {noun} is larger than what is left of your storage; delete old jobs or graphs"
        );
        return Err(Refusal::storage_full(problem));
    }
    Ok(storage.keep(kind, name, file)?)
}

/// Deletes an asset. Refuses if the tenant has none of this `name`, or if a job needs it.
pub(crate) fn delete(
    service: &Service,
    tenant: &Tenant,
    kind: AssetKind,
    name: &Name,
) -> ApiResult<()> {
    let storage = service.data.tenant(tenant.id);
    if storage.find(kind, name).is_none() {
        return Err(Refusal::not_found(kind.noun(), name.as_str()));
    }
    check_unused(service, tenant, kind, name)?;
    Ok(storage.delete(kind, name)?)
}

fn check_unused(service: &Service, tenant: &Tenant, kind: AssetKind, name: &Name) -> ApiResult<()> {
    for job in service.database.unfinished_jobs(Some(tenant.id))? {
        let needed = match kind {
            AssetKind::Plugin => &job.order.plugin,
            AssetKind::Graph => &job.order.graph,
        };
        if needed == name.as_str() {
            let problem = format!("job {} needs `{name}`; wait for it, or cancel it", job.id);
            return Err(Refusal::conflict(problem));
        }
    }
    Ok(())
}
