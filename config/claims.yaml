# Every result that the paper prints (arXiv 1812.01805v2), once. Its inputs are in paper.yaml.
# Verdicts are computed, and written to results/tables/claims.csv.

tolerances:
  time: 0.05 # absolute
  relative: 0.003 # for drugs and costs

# By figure and case. The outcome "neither" is a trajectory that cycles.
numbers:
  figure1:
    a: { outcome: neither }
    b: { outcome: recovery }
  figure2:
    a: { outcome: failure, total_time: 18.32, switch_time: 1.7 }
    b: { outcome: recovery, total_time: 10.73, switch_time: 10, overall_cost: 2.29 }
    c: { outcome: recovery, total_time: 1.81, overall_cost: 5.45 }
    d: { outcome: recovery, total_time: 11.56, switch_time: 10.86, overall_cost: 2.25 }
  figure3:
    b3: { overall_cost: 2.764 }
    b4: { overall_cost: 2.764 }
  figure4:
    a: { total_time: 42.7519, total_drugs: 2.0808, overall_cost: 2.1877 }
    b: { total_time: 11.5998, total_drugs: 2.1376, overall_cost: 2.1956 }
    c: { total_time: 11.5649, total_drugs: 2.1306, overall_cost: 2.2463 }
    d: { total_time: 10.9820, total_drugs: 2.1520, overall_cost: 3.0306 }
    e: { total_time: 33.9242, total_drugs: 3.0750, overall_cost: 3.1598 }
    f: { total_time: 33.1649, total_drugs: 3.0254, overall_cost: 3.1912 }
    g: { total_time: 2.8230, total_drugs: 3.1241, overall_cost: 3.1524 }
    h: { total_time: 1.8920, total_drugs: 3.1490, overall_cost: 3.3004 }
  figure5:
    a: { total_time: 11.6363, total_drugs: 2.1004, overall_cost: 2.1447 }
    b: { total_time: 11.5649, total_drugs: 2.1306, overall_cost: 2.2463 }
    c: { total_time: 10.9897, total_drugs: 2.1574, overall_cost: 3.0366 }
    d: { total_time: 34.4945, total_drugs: 3.0713, overall_cost: 3.1144 }
    e: { total_time: 2.8230, total_drugs: 3.1241, overall_cost: 3.1524 }
    f: { total_time: 1.9470, total_drugs: 3.1648, overall_cost: 3.3206 }
  figure6:
    a: { outcome: neither }
    b: { outcome: neither }
    c: { outcome: recovery }
    d: { outcome: failure }
    e: { outcome: recovery }
  figure9:
    a: { outcome: recovery }
    a2: { outcome: recovery }
    b: { outcome: recovery }

# In our words. Each key is the name of its check in replication/statements/. A weight says what a
# difference would touch: a conclusion (the default), a number, or only wording. It is our judgement.
statements:
  regimes:
    place: Box 1; Supplement, other regimes
    says: The regimes of the tumours in Figures 1, 9(a) and 9(b).
    printed: cyclic, angiogenic, glycolytic
  untreated_never_recovers:
    place: Methods
    weight: wording
    says: In the cyclic regime no patient recovers without treatment.
  no_optimum_without_time_penalty:
    place: Methods
    says: With sigma = 0, ever slower schedules use ever less drug, so none is optimal.
  bang_bang:
    place: Methods; Supplement, HJB equation
    says: Optimal policies give either MTD or nothing, almost without exception.
  reduced_start:
    place: Results, benefits
    weight: number
    says: The start of Figure 2 in the coordinates (q, p).
    printed: 0.6, 0.9
  narrow_barriers_need_a_finer_mesh:
    place: Results, benefits, footnote
    says: The original barriers are too narrow for the mesh.
    printed: 1e-4
  optimal_is_cheapest:
    place: Figure 2
    says: The optimal policy (d) is cheaper than (b), which is cheaper than MTD (c).
  caption_names_failing_panel:
    place: Figure 2, caption
    weight: wording
    says: The panel in which a plausible schedule fails.
    printed: d
  chattering_prevents_failure:
    place: Figure 3(a)
    says: Doses given just before the failure barrier keep a tumour from crossing it.
  start_is_on_shockline:
    place: Figure 3(b)
    weight: number
    says: The two optimal paths from (0.417, 0.311, 0.272) cost the same.
  waiting_trades_time_for_drugs:
    place: Figure 3(b), caption
    says: On the shockline, the path that waits is slower and uses less drug.
  two_local_optima:
    place: Figure 3(c)
    says: Of two local optima, treating at once is the global one.
  d_max_shapes_the_on_region:
    place: Figure 4
    says: The drug-on region depends strongly on d_max, even at a fixed ratio to sigma.
  sigma_shortens_treatment:
    place: Figure 5
    says: A larger sigma gives a quicker recovery.
  sigma_raises_drugs:
    place: Figure 5
    says: A larger sigma uses more drug, so the optima trade one goal against the other.
  sigma_widens_the_on_region:
    place: Results, trade-offs
    says: A larger sigma gives a larger drug-on region.
  strong_mtd_always_recovers:
    place: Results, incurable states
    says: Constant MTD recovers from every start if d_max > b_a / (n + 1).
  borderline_mtd_always_recovers:
    place: Results, incurable states
    weight: wording
    says: The same holds at d_max = b_a / (n + 1).
  weak_mtd_is_a_cyclic_game:
    place: Results, incurable states, footnote
    says: The regime of the untreated game that is equivalent to constant MTD in Figure 6.
    printed: cyclic
  policy_rescues_most_starts:
    place: Figure 7
    says: The optimal policy cures most of the starts that constant MTD cannot.
  incurable_grows_as_d_max_rises:
    place: Results, incurable states, last paragraph
    weight: wording
    says: The incurable area can grow when d_max is raised.
  three_kinds_of_schedule:
    place: Discussion
    says: The optimal treatment may be always on, always off, or several bursts.
  feedback_is_more_robust:
    place: Discussion
    says: A feedback policy stands up to errors in the model better than a fixed schedule.
  mesh_policy_is_globally_optimal:
    place: Discussion
    says: The HJB approach always gives the globally optimal treatment.
  scheme_is_first_order:
    place: Supplement, numerical methods
    says: The order of accuracy of the scheme.
    printed: 1
  node_count:
    place: Supplement, numerical methods
    weight: number
    says: The number of nodes between the barriers at resolution 9000.
    printed: 37988686
  sweep_count:
    place: Supplement, numerical methods
    weight: number
    says: The number of sweeps to reach 1e-5 at resolution 9000.
    printed: 62
  angiogenic_recovers_untreated:
    place: Supplement, other regimes
    weight: wording
    says: A patient with a fully angiogenic tumour recovers even without treatment.
  drug_speeds_angiogenic_recovery:
    place: Figure 9(a)
    says: With a high sigma, the drug is used to hasten that recovery.
  glycolytic_fails_untreated:
    place: Supplement, other regimes
    says: An untreated, fully glycolytic tumour fails from every start.
  incurable_grows_as_d_max_falls:
    place: Figure 10, top row
    says: The incurable area grows when d_max is lowered.
  incurable_grows_as_b_v_falls:
    place: Figure 10, bottom row
    says: The incurable area grows when b_v is lowered.
