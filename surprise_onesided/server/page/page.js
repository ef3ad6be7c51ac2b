// Whatever comes from the server goes into the page as text, never as markup.
const byId = (id) => document.getElementById(id);
const TYPING_PAUSE_MS = 150;

let model; // What /v1/model said.
let token = "";
let user = null;
const visit = new Map(); // Rows of history, by item id.

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const nameOf = (row) => row.title ?? row.item;
const titleOf = (row) => element("bdi", {}, nameOf(row));
const who = () => ({ user, history: [...visit.values()] });
const whose = () => (user === null ? "a visitor" : `user ${user}`);

async function ask(route, body, signal) {
  const response = await fetch(`v1/${route}`, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
    signal,
  });
  const answer = await response.json();
  if (response.status === 401) {
    byId("sign-in").hidden = false;
    throw new Error(token ? "That token is wrong." : "");
  }
  if (!response.ok) throw new Error(answer.detail);
  if (answer.warnings.length) byId("problem").textContent = answer.warnings.join(" ");
  return answer;
}

// Makes a task that cancels its previous run, so that a slow answer cannot replace a newer one.
function latestOnly(task) {
  let running;
  return async () => {
    running?.abort();
    running = new AbortController();
    byId("problem").textContent = "";
    try {
      await task(running.signal);
    } catch (error) {
      if (error.name !== "AbortError") byId("problem").textContent = error.message;
    }
  };
}

function reasonIn(explanation) {
  const helping = explanation.rated_items.filter((row) => row.contribution > 0).slice(0, 2);
  const reasons = explanation.note ? [explanation.note] : [];
  if (helping.length) reasons.push(`because of ${helping.map(nameOf).join(" and ")}`);
  if (reasons.length) return reasons.join("; ");
  if (["new_item", "item_features"].includes(explanation.path)) return "new, and judged by its features";
  return model.kind === "ranking" ? "popular with other users" : "rated well by other users";
}

const showList = latestOnly(async (signal) => {
  const asked = who();
  const { items } = await ask("recommendations", asked, signal);
  const reasons = items.map(() => element("span", { className: "note reason" }, "…"));
  byId("list-heading").textContent = `The list for ${whose()}`;
  byId("list").replaceChildren(
    ...items.map((row, place) => {
      const rating = model.kind === "rating" ? row.score : row.predicted_rating;
      const stars = rating === undefined ? "" : ` ${rating.toFixed(1)}★`;
      return element("li", {}, titleOf(row), stars, reasons[place]);
    }),
  );
  for (const [place, row] of items.entries()) {
    reasons[place].textContent = reasonIn(await ask("explanations", { ...asked, item: row.item }, signal));
  }
});

const showPlacing = latestOnly(async (signal) => {
  const filled = [...byId("features").querySelectorAll("input")].filter((input) => input.value.trim());
  const features = Object.fromEntries(filled.map((input) => [input.dataset.column, input.value]));
  const answer = await ask("previews", { ...who(), features, n: 5 }, signal);
  const among = answer.ranked_among.toLocaleString("en");
  const place = answer.rank === null ? `below the best ${among} items` : `number ${answer.rank.toLocaleString("en")}`;
  byId("placing").textContent = `For ${whose()} it would be ${place}. It is most like:`;
  byId("neighbours").replaceChildren(...answer.similar_items.map((row) => element("li", {}, titleOf(row))));
});

function showChange() {
  showList();
  if (byId("placing").textContent) showPlacing();
}

// The ratings that a visitor can choose from, highest first.
function ratingChoices() {
  const [low, high] = model.rating_scale;
  const step = [0.5, 1].find((size) => low % size === 0 && high % size === 0 && high - low <= 10 * size);
  const count = step ? (high - low) / step : 4;
  return Array.from({ length: count + 1 }, (_, k) => Number((high - (k * (high - low)) / (count || 1)).toPrecision(3)));
}

// A menu for one field of a visit's row, which starts at the first of the choices.
function chooser(row, field, choices, name) {
  row[field] = choices[0];
  const menu = element("select", { ariaLabel: `The ${field} for ${name}` }, ...choices.map((choice) => new Option(choice)));
  menu.onchange = () => {
    row[field] = choices[menu.selectedIndex];
    showChange();
  };
  return menu;
}

function addToVisit(found) {
  if (visit.has(found.item)) return;
  const row = { item: found.item };
  const entry = element("li", {}, titleOf(found));
  if (model.events.length) entry.append(chooser(row, "event", model.events, nameOf(found)));
  if (model.rating_scale) entry.append(chooser(row, "rating", ratingChoices(), nameOf(found)));
  const remove = () => {
    visit.delete(found.item);
    entry.remove();
    byId("query").focus(); // Or the keyboard's place on the page would be lost.
    showChange();
  };
  entry.append(element("button", { onclick: remove, ariaLabel: `Remove ${nameOf(found)}` }, "✕"));
  visit.set(found.item, row);
  byId("visit").append(entry);
  showChange();
}

const showFound = latestOnly(async (signal) => {
  const { items } = await ask(`items?${new URLSearchParams({ query: byId("query").value, n: 5 })}`, null, signal);
  const entries = items.map((row) => {
    const add = element("button", { onclick: () => addToVisit(row), ariaLabel: `Add ${nameOf(row)}` }, "Add");
    return element("li", {}, titleOf(row), add);
  });
  byId("found").dataset.ifEmpty = "No title has these words.";
  byId("found").replaceChildren(...entries);
});

const start = latestOnly(async (signal) => {
  model = await ask("model", null, signal);
  const [users, items] = [model.users, model.items].map((count) => count.toLocaleString("en"));
  byId("about").textContent = `A ${model.kind} model of ${users} users and ${items} items.`;
  byId("example-users").replaceChildren(...model.example_users.map((id) => new Option(id)));
  const fields = Object.entries(model.features).map(([column, example]) => {
    const input = element("input", { placeholder: example && `such as ${example}` });
    input.dataset.column = column;
    return element("label", {}, column, input);
  });
  byId("features").replaceChildren(...fields);
  byId("new-item").hidden = !fields.length;
  byId("pick-user").hidden = !model.users;
  byId("sign-in").hidden = true;
  document.querySelector("main").hidden = false;
  showFound();
  showList();
});

function onSubmit(form, action) {
  byId(form).onsubmit = (event) => {
    event.preventDefault();
    action();
  };
}

onSubmit("sign-in", () => {
  token = byId("token").value.trim();
  start();
});
onSubmit("pick-user", () => {
  user = byId("user").value || null;
  showChange();
});
let typingTimer;
onSubmit("search", () => {
  clearTimeout(typingTimer);
  showFound();
});
onSubmit("preview", showPlacing);
byId("query").oninput = () => {
  clearTimeout(typingTimer);
  typingTimer = setTimeout(showFound, TYPING_PAUSE_MS);
};
start();
