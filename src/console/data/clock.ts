// Events run by the VTN's clock, which the browser's need not match.
let offset = 0;

export const now = (): number => Date.now() + offset;

export function setServerTime(time: string): void {
  offset = Date.parse(time) - Date.now();
}
