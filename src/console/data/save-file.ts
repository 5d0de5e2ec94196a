/** The browser reads the address some time after the click. */
const KEPT_FOR = 60_000;

export function saveFile(name: string, content: Blob): void {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_FOR);
}

/** A name that no shell, file system or spreadsheet reads anything into. */
export const fileNameOf = (venID: string): string =>
  venID.replace(/[^\p{L}\p{N}_.-]+/gu, "_").replace(/^[_.-]+|[_.]+$/g, "") || "ven";
