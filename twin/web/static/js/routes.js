// Addresses. A name is always a query value, where slashes, dots and accents survive.

const query = (values) =>
  Object.entries(values)
    .filter(([, value]) => value != null)
    .map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
    .join("&");

/** `test` is the number of one of several tests under this name, counted from 1. */
export const assetQuery = (asset, test) => query({ asset, test });

export const assetAddress = (asset, test) => `#${assetQuery(asset, test)}`;
export const materialQuery = (material) => query({ material });
export const materialAddress = (material) => `#${materialQuery(material)}`;
export const MATERIALS_ADDRESS = "#materials";
export const newTestAddress = (like, test) => `#new${like == null ? "" : `&${query({ like, test })}`}`;
export const correctionAddress = (asset, test) => `#${query({ correct: asset, test })}`;

/** What the address bar asks for. */
export const chosen = () => new URLSearchParams(location.hash.slice(1));
