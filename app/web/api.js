// The public HTTP API: keys, errors in words, and following jobs.

let asking = null;

function askForKey() {
  const dialog = document.getElementById("key-dialog");
  const input = document.getElementById("key");
  asking ??= new Promise((resolve) => {
    const again = sessionStorage.getItem("key") ? "That key was not accepted. " : "";
    document.getElementById("key-note").textContent = `${again}It is kept in this tab only.`;
    input.value = "";
    dialog.showModal();
    dialog.onclose = () => {
      if (input.value) sessionStorage.setItem("key", input.value.replace(/[^!-~]/g, ""));
      asking = null;
      resolve(input.value !== "");
    };
  });
  return asking;
}

export async function send(path, {method = "GET", body, headers = {}, signal} = {}) {
  const key = sessionStorage.getItem("key");
  const isJson = body && !(body instanceof FormData);
  const response = await fetch(path, {
    method,
    signal,
    body: isJson ? JSON.stringify(body) : body,
    headers: {...headers, ...(isJson && {"Content-Type": "application/json"}), ...(key && {Authorization: `Bearer ${key}`})},
  }).catch((error) => {
    throw signal?.aborted ? error : new Error("The service does not answer. Is it still running?");
  });
  if (response.status === 401 && (await askForKey())) return send(path, {method, body, headers, signal});
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  // A pointer into the request means nothing to someone who filled in a form. A file's line does.
  const [fault] = problem.errors ?? [];
  const words = fault?.pointer && !(body instanceof FormData) ? fault.detail : problem.detail;
  throw new Error(words?.replaceAll("`", "") ?? `The service answered ${response.status}.`);
}

export const get = async (path, options) => (await send(path, options)).json();
export const isOpen = (job) => job.status === "queued" || job.status === "running";
export const cancel = (id) => send(`v1/jobs/${id}/cancel`, {method: "POST"});

/** The answer to a request, by way of its job if it becomes one. Aborting cancels that job. */
export async function answer(path, options, onProgress, signal) {
  const response = await send(path, options);
  let job = await response.json();
  if (response.status !== 202) return job;
  while (isOpen(job) && !signal.aborted) {
    onProgress(job);
    job = await get(`v1/jobs/${job.id}`, {headers: {Prefer: "wait=0.3"}});
  }
  if (signal.aborted) await cancel(job.id);
  signal.throwIfAborted();
  return get(`v1/jobs/${job.id}/result`);
}

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function curlLine(path, {method = "GET", body} = {}) {
  const words = ["curl", method === "PUT" && "-X PUT", quoted(new URL(path, document.baseURI).href)];
  if (sessionStorage.getItem("key")) words.push('-H "Authorization: Bearer $SUREFOOT_KEY"');
  if (body instanceof FormData) words.push(...body.getAll("files").map((file) => `-F ${quoted(`files=@${file.name}`)}`));
  else if (body) words.push("-H 'Prefer: wait=600' -H 'Content-Type: application/json' -d", quoted(JSON.stringify(body)));
  return words.filter(Boolean).join(" ");
}
