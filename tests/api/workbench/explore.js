// Opens every part of the form on show, as a user could, and gives the names of the controls that it met.
// Each part is closed again, so that the form stays small.
({ within, except }) => {
  const form = [...document.querySelectorAll("form.card")].find((element) => element.checkVisibility());
  const all = (selector) => [...form.querySelectorAll(selector)];
  const named = (name) => all("[name]").find((control) => control.name === name);
  const isEndless = (name) => name.split("components").length > 2;
  const openers = () => all("[data-opens], [data-name$=covariates] .chip:first-child input").map(({ name }) => name)
    .filter((name) => name.startsWith(within) && name !== except && !isEndless(name));
  const removers = () => all("[name$=':remove']").map(({ name }) => name);
  const met = new Set();

  function explore(known) {
    for (const control of all("[name], [data-name]")) met.add(control.name ?? control.dataset.name);
    const here = new Set([...known, ...openers()]);
    for (const name of openers().filter((opener) => !known.has(opener))) {
      const control = named(name);
      if (control?.matches("select")) {
        const choose = (index) => Object.assign(named(name), { selectedIndex: index }).dispatchEvent(new Event("change"));
        const first = control.selectedIndex;
        for (const index of [...control.options].keys()) {
          if (index === first) continue;
          choose(index);
          explore(here);
        }
        choose(first);
      } else if (control && !control.checked) {
        const before = removers();
        control.click();
        explore(here);
        const [added] = removers().filter((remover) => !before.includes(remover));
        named(control.matches("button") ? added : name)?.click();
      }
    }
  }

  explore(new Set());
  return [...met];
}
