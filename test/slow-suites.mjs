/** `scripts/test` leaves these out, unless it is given --all or a part of their paths. Most start whole programs. */
export const SLOW_SUITES = [
  "test/{console,ejabberd,end-to-end,examples,faults,mutation,replicas}/**/*.test.ts",
  "test/api/commands.test.ts",
  "test/cli/{client,client-init,fleet,imports,operating,program,report}.test.ts",
  "test/doctor/{bundle,command,external-server}.test.ts",
  "test/fleet/aggregator.test.ts",
  "test/gateways/*/{replicas,served}.test.ts",
  "test/green-button/commands.test.ts",
  "test/lab/{command,faults,latitude,our-products,reports,vendors}.test.ts",
  "test/packaging/{compose,fresh-clone,installed}.test.ts",
  "test/programs/{guide-*,prices}.test.ts",
  "test/prosody/{locate,supervisor}.test.ts",
  "test/scripts/{bench,cluster,test}.test.ts",
  "test/security/{signature-prosody,signature-workers}.test.ts",
  "test/server/postgres.test.ts",
  "test/transport/xmpp/{bytes,connection,dialects-ven,dialects-vtn,endurance,failover}.test.ts",
];
