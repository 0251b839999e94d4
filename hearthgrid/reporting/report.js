"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const config = { responsive: true, displaylogo: false, showSendToCloud: false, toImageButtonOptions: { format: "svg" } };
const byId = (id) => document.getElementById(id);
const draw = (id, traces, layout) => Plotly.react(byId(id), traces, structuredClone(layout), config);

async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Int16Array(await new Response(stream).arrayBuffer());
}

function drawDispatch(dispatch, values) {
  const [run, site, view] = ["run", "site", "view"].map((name) => byId(`dispatch-${name}`).selectedIndex);
  const bySite = dispatch.curves[run][view];
  const isPrice = ([number]) => number >= dispatch.firstPrice;
  const prices = bySite[site].some(isPrice) ? [] : bySite[0].filter(isPrice); // Without a tariff of its own.
  const x = dispatch.times[view];
  const traces = [...bySite[site], ...prices].map(([number, scale, first]) => {
    const trace = dispatch.figure.data[number];
    const y = Array.from(values.subarray(first, first + x.length), (share) => share * scale);
    const isLevel = trace.line.shape === "linear"; // A level is that at the end of its step.
    const name = (site === 0 && dispatch.streetLabels[number]) || trace.name;
    return { ...trace, name, x, y: isLevel ? [null, ...y.slice(0, -1)] : y };
  });
  return draw("dispatch", traces, { ...dispatch.figure.layout, uirevision: `view ${view}` });
}

async function main() {
  for (const [id, figures] of Object.entries(data.figures)) {
    const choice = byId(`${id}-run`);
    const show = () => {
      const chosen = choice ? choice.selectedIndex : 0;
      document.querySelectorAll(`.of-${id}`).forEach((part, number) => (part.hidden = number !== chosen));
      return draw(id, figures[chosen].data, figures[chosen].layout);
    };
    choice?.addEventListener("change", show);
    await show();
  }
  if (data.dispatch) {
    const values = await unpack(data.dispatch.values);
    const show = () => drawDispatch(data.dispatch, values);
    document.querySelectorAll("select[id^=dispatch-]").forEach((choice) => choice.addEventListener("change", show));
    await show();
  }
  document.body.dataset.ready = "true";
}

main();
