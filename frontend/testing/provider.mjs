// A real OpenID Connect provider on loopback, for the tests of single sign-on. It prints its
// address. A test then posts to /control: who exists, which key signs, and what goes wrong.
import { createPrivateKey, generateKeyPairSync, sign } from "node:crypto";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import Provider from "oidc-provider";

const FORM = `<!doctype html><title>Provider</title><link rel="icon" href="data:,">
<form><label>User <input name="user"></label><button>Continue</button>
<button name="cancel" value="1">Cancel</button></form>`;

const state = { people: {}, down: false, forged: null, unpublished: false };
let provider, handle, key;

function newKey(kid) {
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  return { ...privateKey.export({ format: "jwk" }), kid };
}

/** The ID token with other claims, or signed by a key that nobody knows. */
function forge(token) {
  const [header, payload] = token.split(".");
  const claims = { ...JSON.parse(Buffer.from(payload, "base64url")), ...state.forged };
  const text = `${header}.${Buffer.from(JSON.stringify(claims)).toString("base64url")}`;
  const signer = createPrivateKey({ key: state.unpublished ? newKey() : key, format: "jwk" });
  return `${text}.${sign("sha256", Buffer.from(text), signer).toString("base64url")}`;
}

function start(issuer) {
  key = newKey(state.kid);
  provider = new Provider(issuer, {
    clients: [{ client_id: "smile", client_secret: "secret", redirect_uris: [state.callback] }],
    jwks: { keys: [key] },
    pkce: { required: () => true },
    cookies: { keys: ["test"] },
    claims: { openid: ["sub"], profile: ["preferred_username", "groups"], email: ["email"] },
    features: { devInteractions: { enabled: false } },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...state.people[sub] }) }),
    renderError: (context, out) => {
      context.body = out;
    },
  });
  provider.use(async (context, next) => {
    await next();
    if (context.body?.id_token && (state.forged || state.unpublished))
      context.body.id_token = forge(context.body.id_token);
  });
  handle = provider.callback();
}

async function interact(request, response, query) {
  const { prompt, params, session } = await provider.interactionDetails(request, response);
  const finish = (result) => provider.interactionFinished(request, response, result);
  if (prompt.name === "consent") {
    const grant = new provider.Grant({ accountId: session.accountId, clientId: "smile" });
    grant.addOIDCScope(params.scope);
    return finish({ consent: { grantId: await grant.save() } });
  }
  if (query.has("cancel")) return finish({ error: "access_denied" });
  if (query.has("user")) return finish({ login: { accountId: query.get("user") } });
  response.setHeader("Content-Type", "text/html").end(FORM);
}

const server = createServer(async (request, response) => {
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const { pathname, searchParams } = new URL(request.url, issuer);
  if (pathname === "/control") {
    const changes = await json(request);
    Object.assign(state, changes);
    if (changes.kid) start(issuer);
    response.end();
  } else if (state.down) request.socket.destroy();
  else if (pathname === "/favicon.ico") response.end();
  else if (pathname.startsWith("/interaction/")) await interact(request, response, searchParams);
  else handle(request, response);
}).listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));
