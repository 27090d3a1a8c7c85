// This page stands in for the one that was asked for, so a reload goes on to that. It imports
// nothing, since the other scripts are only for those who are signed in.
const [form, problem] = ["form", ".problem"].map((each) => document.querySelector(each));

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  let text = "the server does not answer";
  try {
    const body = JSON.stringify(Object.fromEntries(new FormData(form)));
    const response = await fetch("sign-in", { method: "POST", headers: { "Content-Type": "application/json" }, body });
    if (response.ok) return location.reload();
    text = (await response.json()).detail;
  } catch {}
  Object.assign(problem, { hidden: false, textContent: `${text[0].toUpperCase()}${text.slice(1)}.` });
});
