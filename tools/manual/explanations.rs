//! What each note means, and what to do about it.

use resample::note::{Count, Imbalance, Misspelling, Note};

pub struct Explanation {
    /// The note, with made-up numbers and names if its text has any.
    pub note: Note,
    pub meaning: &'static str,
    pub advice: &'static str,
}

fn misspelling() -> Misspelling {
    let (labels, difference) = (["'US'".into(), "'us'".into()], "case or spaces".into());
    Misspelling {
        noun: "segment",
        labels,
        difference,
        count: Count::Rows(800),
        mend: "lower(segment)".into(),
    }
}

fn imbalance() -> Imbalance {
    Imbalance { arm: "'B'".into(), in_arm: (300, Count::Rows(500)), in_control: (200, Count::Rows(500)) }
}

/// Lists the notes. It does not compile if one is left out.
macro_rules! explain {
    ($($variant:ident $(($($example:expr),*))? => $meaning:literal, $advice:literal;)*) => {
        pub fn all() -> Vec<Explanation> {
            let _is_complete = |note: Note| match note {
                $(Note::$variant { .. } => (),)*
            };
            vec![$(Explanation { note: Note::$variant $(($($example),*))?, meaning: $meaning, advice: $advice },)*]
        }
    };
}

explain! {
    TooFewRows =>
        "There are no limits and no p-value. An arm has a single unit, nothing can be rearranged, or a block \
        is as long as its series.",
        "Use a coarser `GROUP BY`. Check that `cluster` has more than one value, and that `strata` does not \
        give each row a stratum of its own.";
    TooFewLevels =>
        "A crossed design needs at least two clusters and two levels of `crossed` in each arm, and has no limits without them.",
        "If all the rows are about one item, pass only the users as `cluster`. The result then holds for that item alone.";
    Unweighted =>
        "`fpc` narrows the error, and does not weight the rows as R's `svydesign` does. The call has no `weight`, and either \
        its strata were sampled at different rates, or it asks for a total.",
        "Pass `weight :=` the stratum's population over its number of sampled units.";
    Unbeaten =>
        "The votes set no upper limit on this model's rating, so it has no rating and no rank. The other rows stand.",
        "Collect votes until it has lost or tied against a rated model.";
    Winless =>
        "The votes set no lower limit on this model's rating, so it has no rating and no rank. The other rows stand.",
        "Collect votes until it has won or tied against a rated model.";
    Disconnected =>
        "`boot_ratings` rates the largest group of models that the votes connect, and this model is outside it.",
        "Collect votes between the groups, or rate each group alone. Ratings from different calls cannot be compared.";
    Absorbed("region".into()) =>
        "The term does not vary within the levels of `absorb`, so its coefficient cannot be told from their effects. The other rows stand.",
        "Drop the term. If you need its coefficient, do not absorb the column within which it is constant.";
    FewLevels =>
        "A handful of raters or seeds can happen to agree. The limits then leave out most of the error that comes from choosing them.",
        "Collect more of them. To speak only of those that you have, pass the other column alone as `cluster`.";
    UnbalancedSubset =>
        "The statistic reads only some of the rows, and weighting them all to one mix has not done so for those. Part of the estimate is their difference in mix.",
        "Select the rows with `WHERE`, or with `segment` in `boot_table`. If the treatment decides which rows have a value, no weighting can mend that.";
    Underdispersed =>
        "`boot_ratings` takes its errors from how much the votes vary, and these have under half the error of plain wins and losses. A table of win rates does, as `freq` then claims that every vote had just that score.",
        "Pass the votes themselves, or their counts for each outcome. If `a_won` is really a graded score and there are many votes, the limits stand.";
    OneArm =>
        "There is nothing to compare, so the numbers are NULL.",
        "Count the rows for each label in this group. Check the spelling and case of `control` and \
        `treatment`, and that the `WHERE` clause keeps both.";
    NoPrevious =>
        "With `versus := 'previous'`, the first label has nothing to be set against.",
        "Nothing needs mending. To give the first period a change too, let the query's filter start one period earlier.";
    UnseenLabel =>
        "`share_test` was given more planned shares than there are labels in the data. It still answers if \
        the shares are equal.",
        "Find the arm that has no rows. If it was never launched, take its share out of the list.";
    NoCommonStratum =>
        "`poststratify` compares the arms within each stratum, and no stratum has enough of both. The numbers \
        are NULL.",
        "Use coarser `strata`. If the strata follow from the arm, as when each country got one variant, the \
        two cannot be told apart.";
    TooManyCovariates =>
        "The adjustment has more slopes than an arm can estimate, so the numbers are NULL. A text has a term \
        for nearly every distinct value.",
        "Keep only the strongest covariates. The metric's own earlier value is usually the best one.";
    NoClusterWithOneLabel =>
        "`share_test` counts clusters that lie in one arm, and found none. The numbers are NULL.",
        "Pass as `cluster` the id that was randomized, or leave `cluster` out if rows were.";
    NoRows =>
        "This row of `boot_table` is for an arm that is absent from its segment, so it has no limits.",
        "Read the other rows, which stand. Merge small segments if you need this one.";
    NonFinite =>
        "A column that the statistic uses has NaN or infinity in some row, even one that a `FILTER` leaves \
        out. The numbers are NULL.",
        "Look for a division by 0 in the query. Add `WHERE isfinite(column)`, or turn those values into NULL.";
    InfiniteValues(Count::Rows(1)) =>
        "A quantile of a quotient, such as `median(a / b)`, has rows whose divisor is 0. DuckDB sorts them last, \
        or first if they are negative, and that moves the quantile.",
        "Write `median(a / nullif(b, 0))`, which gives the quantile of the other rows with its limits.";
    UndefinedStatistic =>
        "The statistic has no value on the data themselves, as with the correlation of a constant or a lift \
        over a control of 0.",
        "Run the statistic's parts as plain SQL on this group to find the one that fails. If the control is \
        0, use `contrast := 'diff'`.";
    UndefinedError =>
        "The estimate is given, but there are no limits and no p-value, as for the standard deviation of a \
        constant.",
        "Pool groups, or collect more.";
    EmptyAggregate =>
        "One aggregate within the statistic has nothing to sum up, so the numbers are NULL. With `compare`, \
        that may be so in just one arm.",
        "Count the rows that pass each `FILTER`, in each arm. A text is matched with its case.";
    BeyondFollowUp =>
        "No one was followed for long enough to answer this, so the numbers are NULL.",
        "Ask for `survival` or `rmst` at a time that your oldest cohort has reached.";
    Separation =>
        "A logistic or Poisson model has no finite fit, so the numbers are NULL. A category in which no one \
        converted is the usual cause.",
        "Tabulate the outcome by each text predictor, and merge the categories that have only one outcome.";
    UndefinedReplicates(312, 2000) =>
        "Over 10% of the resamples have no value, as when they lack a rare class or subgroup. The rest would \
        mislead, so there are no limits.",
        "Get more rows of the rare kind into the group.";
    NullOutOfReach =>
        "`boot_test` with `method := 'tilt'` reweights the rows until the null hypothesis holds, and \
        `null_value` lies beyond what they can give. There is no p-value.",
        "Leave out `method`.";
    UndefinedLimit =>
        "The method's formula breaks down here, as when ABC leaves the values that the statistic can take. \
        The numbers are NULL.",
        "Leave out `method`, or lower `level`.";
    Collinear("region=west".into()) =>
        "This term adds nothing to the terms before it, so its numbers are NULL. The others are fitted \
        without it.",
        "Remove one of the predictors that repeat each other. The order of the STRUCT's fields decides which \
        is left out.";
    OwnUnit =>
        "The estimate is given, but has no limits. It is the mean of a subgroup of one unit, or a cluster's own \
        indicator, such as a state's fixed effect with `cluster := state`.",
        "Nothing, if the term is there only as a control. The other terms' limits stand.";
    UndefinedFold =>
        "`prediction_error` held out the only rows that some term has, and could not fit the rest. `cv` is \
        NULL.",
        "Merge the rare values of text predictors, so that every term has rows in several units.";
    UndefinedFits(45, 200) =>
        "Over 10% of the resamples in `prediction_error` lack some term's rows. Its `boot_` fields are NULL.",
        "Read `cv` if it is given, or merge the rare values of text predictors.";
    SimilarLabels(misspelling().into()) =>
        "Two labels look like one that was typed in two ways, so a group is split, or one user counts as two. \
        Arms, segments, strata, text ids, text predictors and covariates, and the classes of `macro_f1` and \
        `kappa` are checked. In `boot_table`, a segment's note is on its own rows.",
        "Put your column into the SQL that the note gives. If you lower the arms, write `control` in lower case \
        too. If they really are two labels, the result stands.";
    SimilarArms("'b'".into(), "'B'".into()) =>
        "You named both arms, and a third label looks like one of them. Its rows were left out.",
        "If they are one arm, pass `lower(trim(arm))`, and name the arms in lower case.";
    MissingLabel("segment 'NA'".into(), Count::Rows(40), "nullif(segment, 'NA')".into()) =>
        "An arm, segment, stratum or id is an empty text, or a word such as `NA`, `null`, `None` or `undefined`. \
        An id is also doubted if it is `unknown`, `anonymous` or `(not set)`. Every visitor who has such an id counts as one and the same user. A label that you name as `control` or \
        `treatment` gets no note, and nor does `NA` among regions such as `EMEA`.",
        "Make it NULL, in the query or with `nullstr` in `read_csv`. If it is a real label, such as Namibia's \
        code, the result stands, and another name settles the note.";
    StrayClass(Count::Rows(1)) =>
        "`macro_f1` averages over every class in either column, as scikit-learn does. One answer such as \
        `refused` adds a class whose F1 is 0, which takes a quarter off a score over three classes.",
        "Average the true classes' own `f1`, which counts that answer as wrong. Do not filter it out, as that \
        flatters the model.";
    UnmatchedClasses(Count::Rows(500)) =>
        "`kappa` and `mcc` take any values as classes, and match them exactly. Predictions of 1 and 2, or of -1 \
        and 1, do not match true values of 0 and 1.",
        "Give both columns the same codes. If the model really never gives one class and invents another, the \
        result stands.";
    OwnCap =>
        "In `avg(least(sum(x), p99(x)))`, the `p99` runs within each user, as the `sum` does. So each user's \
        total is cut down to about their largest row.",
        "Use `winsorized_mean`, or cap at a number that you chose before. If you meant each user's own quantile, \
        the result stands.";
    LowCap =>
        "If 1% of users pay, their p99 is 0 or the smallest payment. `winsorized_mean` then flattens the payers, \
        and a small change in their share makes a large one in the cap. The note is raised if the cap lies below \
        the median of the values that are above the usual one.",
        "Choose the quantile by the share who pay, such as 0.9999 for the top 1% of them, or choose one cap for \
        all the arms from earlier data.";
    CappedNull(Count::Clusters(900)) =>
        "`least` skips a NULL, so `avg(least(sum(revenue), 50))` counts each user who bought nothing as spending \
        50.",
        "Say what a NULL stands for with `coalesce`, inside the `least`. To leave such users out, use a `FILTER`.";
    TextTime =>
        "Texts such as `05 Jan 2025`, `31/12/2024` or `week 9` do not sort by time. The series is then \
        shuffled, and its limits are too narrow. Texts such as `2025-01-05` or `week 09` get no note.",
        "Convert them, as in `time := strptime(day, '%d %b %Y')`, or give `read_csv` a `dateformat`.";
    TextPeriods("'Feb'".into(), "'Jan'".into()) =>
        "With `versus := 'previous'`, the labels are texts whose alphabetical order may not be their order in time.",
        "Pass the period itself, as in `date_trunc('month', day)`. For steps that are not times, cast the labels to an ENUM that lists them in order.";
    TimeGaps(120, 200) =>
        "An autoregression takes each time to follow the one before it by one step, and over a third of the steps \
        here are longer than the usual one. The coefficients are then too near 0. Working days and months get no \
        note.",
        "Give every time a row, or use a period so long that none is empty.";
    SingleUnitGroup(4) =>
        "Among three or more groups, one has a single unit. That is more often a mistake in the data than a \
        real group.",
        "List the labels with their counts, and filter out the stray one.";
    ImpliedControl("'candidate'".into(), "'production'".into()) =>
        "No arm was named, so the text that sorts first became the control. There is no note if that plainly is \
        one, as `A`, `control`, `no` and `v1` beside `v2` are, or if the labels are numbers, dates or BOOLEANs.",
        "Pass `control`. Naming either arm settles the note.";
    UnbalancedSegment(imbalance().into()) =>
        "The segment has far more of one arm than of the control, which happens in about one sound experiment in \
        a thousand. If the treatment moves users between segments, as a new checkout does with the means of \
        payment, a finding within one may only reflect who moved. The test allows for `strata`, and is not made \
        with `weight` or `time`.",
        "If the treatment moved users, read the overall rows, and segment by each user's value from before the \
        experiment. If the split was planned to differ, as between the weeks of a ramp, each segment's row is right \
        and the overall row is not: pass the same column as `strata`, with `poststratify := true`. If the arms were \
        not assigned at random, a different mix may be natural.";
    UnbalancedStrata =>
        "The arms' mixes of strata differ enough to move the estimate by half a standard error, as after a \
        ramp. Part of the effect may be due to the mix.",
        "Add `poststratify := true`, unless the change of mix is part of what you want to measure.";
    UnbalancedCovariate =>
        "A gap this large would occur in under one random assignment in a thousand. The covariate may not be \
        from before the experiment, or the assignment may be broken.",
        "Check the covariate's dates, and its share of NULLs in each arm. Run `share_test`, and compare with \
        the result without `covariate`.";
    RoughPlan =>
        "`boot_plan` takes the metric's variance and value from the past rows. These are so few, or have so long a tail, that twice \
        the standard error of the size is over a quarter of it.",
        "Use a longer period, or plan for a capped metric such as `avg(least(spend, 500))`.";
    EffectOutOfReach =>
        "`boot_plan` found no answer. With so few units even the largest possible effect is missed too often, or the effect is too \
        small for any number of them.",
        "Give a larger `size` or `effect`, or a lower `power`.";
    Unadjusted =>
        "A readout has a `covariate`, and this metric is a quantile or another statistic with steps. Its limits are right, and are \
        not narrowed. The other metrics are adjusted.",
        "Nothing needs mending. To narrow a quantile by a label, use `poststratify`.";
    HarmfulCovariate =>
        "The adjustment widened the error by half or more, because one arm's line was extended far beyond its own \
        data.",
        "Cap the covariate, or leave it out. Do not cap with `least`, which turns a NULL into the cap.";
    UnequalSizes(Count::Rows(500), Count::Rows(1090)) =>
        "A `sum` or `count` is compared between arms of different sizes, and the limits do not allow for that. In \
        a table of orders alone, the extra rows may be the very effect, which a mean over the orders would hide.",
        "Start from all the assigned users, join their orders, and compare `avg(coalesce(sum(x), 0))` with \
        `cluster`. If users were split evenly, `scheme := 'poisson'` needs only the orders. For a subgroup's \
        total, use a `FILTER` in place of `compare`.";
    FixedCount(Count::Clusters(540)) =>
        "A resample has as many units as the data, so the error leaves out that another week would have more or \
        fewer buyers. Here that makes it too small by 5% or more. A call with `weight`, `strata` or `time`, with \
        paired arms, or with arms of just one size gets no note.",
        "For a period's total, pass `scheme := 'poisson'`. If the number of units was planned, naming any other \
        scheme settles the note.";
    FixedArmSizes =>
        "With `weight` and `strata`, the default lets chance decide how many of a stratum's units fall in each \
        arm. The method that you named does not, and here that makes its error clearly smaller.",
        "Leave out `method` and `scheme`, or write each arm with a `FILTER`. If the arms were assigned in fixed \
        numbers within each stratum, the result stands.";
    SkippedValues =>
        "A row with a NULL in any column was dropped whole. SQL drops it only from the aggregates that read \
        that column, so `sum(x) / count(*)` differs.",
        "Decide what a NULL means. If it means 0, write `coalesce(x, 0)`. Keep `'row'` if the aggregates must describe the same rows, as in a ratio of covariances. \
        Naming either rule with `nulls` \
        settles the note.";
    SkippedFromTotal =>
        "The estimate is right. But the method that you named takes the number of rows that have a value as \
        fixed, in all or in each stratum, and so its interval may be too narrow.",
        "Pass `nulls := 'aggregate'` if a new sample could have another number of NULLs.";
    SkippedLabels =>
        "Rows that lack a place in the design were dropped, so the estimate can differ from plain SQL's. Visitors \
        with no user id are a common case.",
        "Count them. Drop them with `WHERE`, or give them labels with `coalesce`. One label will do for a missing \
        stratum, but one id for all would make them a single user.";
    SkippedStrata(2) =>
        "`poststratify` used only the strata that have enough of both arms.",
        "Use coarser `strata`, or report the result as being for the remaining ones.";
    LacksStrata(2) =>
        "In `boot_table`, this arm could not be weighted to the same mix as the others, so its value cannot \
        be set beside theirs.",
        "Use coarser `strata`, or filter the query to those that every arm has.";
    SkippedClusters(17) =>
        "`share_test` found clusters in more than one arm, such as users who saw both variants. It tested the \
        others.",
        "List them with `HAVING count(DISTINCT label) > 1`. More than a few point to a fault in the \
        assignment.";
    SkippedCensored(Count::Rows(300)) =>
        "A survival curve needs the rows that have had no event yet. If their time is NULL, as a date of \
        cancellation is, only those with an event are left, and the curve is far too low.",
        "Give each such row the time from its start to the end of the data, as in `coalesce(cancelled, DATE \
        '2025-06-30') - started`, with `cancelled IS NOT NULL` as the event.";
    SkippedTrials(200) =>
        "With `trials`, a row whose count of successes is NULL is skipped with all its trials, so the rate is \
        higher than SQL's `sum(successes) / sum(trials)`.",
        "Write `coalesce` in the query. If those counts are really unknown, drop their rows with `WHERE`.";
    MixedArms(100, 2100) =>
        "Some users are in several arms, as after a change of device or a fault in the assignment. Each then \
        counts as a partial user in each, which can make or hide an effect. There is no note for a single such \
        cluster, if half of the clusters or more are so, as in a paired design, if the rows look assigned one by \
        one, or if the arms are periods.",
        "Give each user the arm that they were first assigned, and find out why they changed. If the arms were \
        never assigned, as devices are not, the result stands. Periods get no note if their labels are dates, or \
        `before` and `after`.";
    ConstantCovariate =>
        "The result is the same as with no `covariate`. It is valid, but no narrower.",
        "Look at the covariate's values. A join on the wrong key or dates leaves it all NULL.";
    Constant =>
        "No unit moves the estimate, so the interval has no width. The truth is still uncertain, and the \
        default test gives no p-value for any other value.",
        "Do not report the interval. For a rate, pass a BOOLEAN such as `clicks > 0`, or its counts with \
        `trials`. For a quantile of tied values, ask for the share above a threshold.";
    Rounding =>
        "A DOUBLE keeps about 16 digits, and the error lies beyond the last of them. That happens with timestamps \
        in microseconds, and with a ratio that is the same in every row, such as a price with tax over the \
        price.",
        "Subtract before you aggregate: `avg(finish - start)` in place of `avg(finish) - avg(start)`, or take a \
        constant from every value. Do not report a difference between two ratios that cannot vary.";
    ConstantTest =>
        "The statistic is the same however the labels are shuffled, as a median of mostly zeros is. The \
        p-value is no evidence that the groups are alike.",
        "Test the mean, or the share of values above 0.";
    ConstantArm =>
        "In a sketch, one arm's values are all the same, as when no one converted. The interval is too narrow \
        if that arm could vary.",
        "Run `boot_ci` on the rows with a BOOLEAN column, or merge more rows into the sketch.";
    EmptyTreatment =>
        "A ratio or lift was asked for, and the treatment is all 0. The limits are rough, since nothing shows \
        how that arm varies.",
        "Use `contrast := 'diff'`, with a BOOLEAN column if this is a rate.";
    EmptyCell =>
        "The error is measured from how the data vary, and a cell of the table that is empty by chance shows no \
        variation. So no events in a small subgroup, or no row that has both of two rare events, can look like a clear \
        finding. Arms that have units of their own are not at risk, as their limits allow for it.",
        "Do not report the p-value. For a subgroup's rate, ask for its own interval with a BOOLEAN column. If the rows \
        are independent, a permutation test is exact.";
    ExtremeStatistic =>
        "The statistic has `min` or `max`. The limits cannot pass the most extreme value seen, though the \
        true one usually does.",
        "Do not rely on the limits. Ask for a high or low quantile that has some rows beyond it.";
    LevelOutOfReach =>
        "One limit stops at the data or is extrapolated from them. A 95% interval for `p90` needs 36 rows, \
        and a further quantile needs many more.",
        "Ask for a quantile nearer the middle, pool groups, or lower `level`.";
    JointOutOfReach =>
        "In `boot_table`, joint limits lie further out than a row's own, and here too far for the data or the \
        replicates.",
        "Rely on `lower` and `upper`. Ask for fewer metrics or segments, or raise `reps`.";
    DroppedReplicates(12, 2000) =>
        "A few resamples had no value, and the result comes from the others. It leans towards samples that \
        include the rare rows.",
        "A handful do little harm. If there are many, merge the rare class or pool groups.";
    SingleUnitStrata(3) =>
        "A stratum of one unit is the same in every resample, so the error is too small by that stratum's \
        part.",
        "Merge each with a neighbour. If the unit was certain to be sampled, the result stands.";
    SmallStrata =>
        "The method that you named understates the variance in strata of about ten units or fewer.",
        "Leave out `method` and `scheme`. The default allows for small strata.";
    LoneUnit =>
        "The estimate depends on a unit that is alone of its kind, such as the only treated cluster. Its own \
        variation cannot be measured.",
        "Trust the limits only if that unit is no noisier than the rest. Treat more units if you can.";
    FewUnits =>
        "The error has under 4.5 degrees of freedom, as with five units, three treated clusters, or a short \
        or very persistent series. A spread gets this note with 15 units or fewer.",
        "Look at the units' values. If they are skewed, read the interval as too narrow. More rows in the \
        same few clusters will not help.";
    FewEvents =>
        "A proportion rests on at most three events, or three failures, so its level is only rough.",
        "Report the count beside the interval, or pool groups until there are more events.";
    FewUnitsForMethod =>
        "The method or scheme that you named needs more units than the default does: about 15 clusters, \
        members of a subgroup or degrees of freedom.",
        "Leave out `method` and `scheme`.";
    AssumedProportion =>
        "A numeric column that is nearly all 0 could be a rare event, or a difference of two flags that \
        happens never to be -1. It was taken for the first.",
        "Pass `x > 0` if it is an event. If it could be negative, pass `method := 'design_t'`.";
    HeavyTail =>
        "Three units or fewer from a long tail carry nearly all of the error, as a few large buyers may, or a rate's \
        events come from a few clusters. The limits allow for the skewness that the sample shows, and the \
        population may have much more. With a sketch or `method := 'design_t'`, less skewness gives the note.",
        "Find those units with `jack_influence`. Capping or a quantile helps too, but asks another question.";
    Drift =>
        "Beyond the way each time follows the last, the series shows a cycle such as a week's, or movements \
        over many weeks. Such series usually have seasons longer than any stretch of them, which no error \
        can allow for. The limits describe this stretch, and a change between two stretches may be the season's.",
        "Subtract a control series that has the same seasons, or let the arms take turns from day to day.";
    Overdispersed =>
        "`boot_glm` with `method := 'abc'` takes the variance from the family, and these rows clearly vary \
        more.",
        "Leave out `method`. The default takes the variance from the data.";
    TiedReplicates =>
        "Over 1% of the resamples are all ties, and so cannot be divided by their standard error. This \
        happens in small samples with few distinct values.",
        "Leave out `method`.";
    ExtremeLimit =>
        "The method asked for a point further into the tail than the replicates reach.",
        "Raise `reps` tenfold. If the note stays, the data are too few or too skewed for this method.";
    Unbounded =>
        "A limit is infinite, because the data rule out nothing on that side. A permutation test of a few \
        units can never give a small enough p-value, for example.",
        "Report the interval as open on that side, or lower `level`.";
    DivisorNearZero =>
        "A ratio or a lift divides by a value that could be near 0, where the ratio can be of any size.",
        "Use `contrast := 'diff'`. If you need the ratio, `method := 'fieller'` gives honest limits, which \
        may be infinite.";
    UnequalSpread =>
        "A permutation test asks whether the groups are alike in every way. Here it may reject for their spreads, \
        or miss a difference in the statistic. A group of 15 units or fewer can seldom show that its spread is \
        larger, so there the note also marks a p-value under 0.05 that would not be so at the spreads that were \
        seen.",
        "Add `studentize := true`, or use `boot_test`.";
    NoisyJab =>
        "Only the `jab_se` of `boot_diagnostics` is affected.",
        "Ignore that field, or raise `reps`. That is practical for up to a few hundred units.";
}
