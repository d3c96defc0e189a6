//! Finding the file that a path or a `package://` address names.

use std::env;
use std::path::{Path, PathBuf};

/// Resolves an address. A relative path starts in the folder `beside`.
pub(crate) fn locate(address: &str, beside: &Path) -> Result<PathBuf, String> {
    if let Some(rest) = address.strip_prefix("package://") {
        return in_package(rest);
    }
    let address = address.strip_prefix("file://").unwrap_or(address);
    if let (Some(rest), Some(home)) = (address.strip_prefix("~/"), env::home_dir()) {
        return Ok(home.join(rest));
    }
    let path = beside.join(address);
    let from_windows = beside.join(address.replace('\\', "/"));
    Ok(if !path.exists() && from_windows.exists() {
        from_windows
    } else {
        path
    })
}

fn in_package(address: &str) -> Result<PathBuf, String> {
    let (package, inside) = address.split_once('/').unwrap_or((address, ""));
    let inside = inside.trim_start_matches('/');
    let folders = |variable| -> Vec<PathBuf> {
        let value = env::var_os(variable).unwrap_or_default();
        (env::split_paths(&value).filter(|folder| !folder.as_os_str().is_empty())).collect()
    };
    let mut homes = Vec::new();
    for folder in folders("ROS_PACKAGE_PATH") {
        homes.push(folder.join(package));
        // An entry may be the package itself.
        if folder.ends_with(package) {
            homes.push(folder);
        }
    }
    homes.extend((folders("AMENT_PREFIX_PATH").iter()).map(|at| at.join("share").join(package)));
    let mut files = homes.iter().map(|home| home.join(inside));
    files
        .find(|file| file.exists())
        .ok_or_else(|| match homes.iter().find(|home| home.is_dir()) {
            Some(home) => format!("package `{package}` ({}) has no `{inside}`", home.display()),
            None => format!(
                "package `{package}` is not under ROS_PACKAGE_PATH or AMENT_PREFIX_PATH; \
                 source its workspace, or add the folder that holds it to ROS_PACKAGE_PATH"
            ),
        })
}
