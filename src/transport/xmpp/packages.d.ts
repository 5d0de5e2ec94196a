// xmpp.js publishes no types. `Entity` in xmpp-js.ts describes what is used of it.
declare module "@xmpp/client" {
  export function client(options: object): unknown;
}

declare module "@xmpp/component" {
  export function component(options: object): unknown;
}
