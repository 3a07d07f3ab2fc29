// Serves or fetches a segmented file with NDNts, through the forwarder at NDN_CLIENT_TRANSPORT.
//
// usage: ndnts.mjs serve|announce PREFIX FILE
//        ndnts.mjs get PREFIX
import { readFileSync } from "node:fs";

import { enableNfdPrefixReg, PrefixAnn } from "@ndn/nfdmgmt";
import { TcpTransport, UnixTransport } from "@ndn/node-transport";
import { digestSigning, Name } from "@ndn/packet";
import { BufferChunkSource, discoverVersion, fetch, serveVersioned } from "@ndn/segmented-object";
import { WsTransport } from "@ndn/ws-transport";

function connect(uri) {
  const { protocol, pathname, hostname, port } = new URL(uri);
  switch (protocol) {
    case "unix:": return UnixTransport.createFace({}, pathname);
    case "ws:": return WsTransport.createFace({}, uri);
    default: return TcpTransport.createFace({}, hostname, Number(port));
  }
}

const [verb, uri, path] = process.argv.slice(2);
const prefix = new Name(uri);
const face = await connect(process.env.NDN_CLIENT_TRANSPORT);

if (verb === "get") {
  const content = await fetch(await discoverVersion(prefix), { verifier: digestSigning });
  process.stdout.write(content, () => process.exit(0));
} else {
  const announcement = verb === "serve" ? prefix :
    await PrefixAnn.build({ announced: prefix, expirationPeriod: 600000 });
  enableNfdPrefixReg(face, { PrefixAnn });
  serveVersioned(prefix, new BufferChunkSource(readFileSync(path), { chunkSize: 4400 }),
    { pOpts: { announcement } });
}
