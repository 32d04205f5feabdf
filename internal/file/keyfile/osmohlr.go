package keyfile

import (
	"errors"
	"fmt"

	"example.com/gbau/aka"
	"example.com/gbau/internal/file/sqldump"
)

var osmoAuc3G = &schema{
	program: "osmo-hlr",
	columns: map[string]column{
		"subscriberid": {field: IMSI}, // until the join
		"algoid3g":     {Algorithm, osmoAlgorithm},
		"sqn":          {field: decimalSQN},
	},
}

// osmoAlgorithms are numbered as in libosmocore's enum osmo_auth_algo.
var osmoAlgorithms = map[string]aka.Algorithm{"4": aka.XOR, "5": aka.Milenage, "7": aka.TUAK}

func osmoAlgorithm(number string) (string, error) {
	algorithm, ok := osmoAlgorithms[number]
	if !ok {
		return "", errors.New("it must be 5 for Milenage, 4 for XOR or 7 for TUAK")
	}
	return algorithm.String(), nil
}

// An osmoJoin joins subscriber.id to auc_3g.subscriber_id. The tables may come in either order.
// auc_2g holds another key, and is not read.
type osmoJoin struct {
	*file
	imsis  map[string]osmoSubscriber // by id
	lostID int                       // the line of a subscriber without one
	keys   []osmoKeys
}

type osmoSubscriber struct {
	imsi   sqldump.Value
	hasAKA bool
}

// osmoKeys is a row of auc_3g that waits for the end of the file.
type osmoKeys struct {
	take   sqldump.RowFunc
	values []sqldump.Value
}

func osmoHLR(f *file) database {
	j := &osmoJoin{file: f, imsis: map[string]osmoSubscriber{}}
	return database{open: j.open, finish: j.finish}
}

func (j *osmoJoin) open(t sqldump.Table) sqldump.RowFunc {
	switch {
	case isTableOf(t, "subscriber", "imsi"):
		if l := newLayout(general, t.Columns); !l.namesKeys() {
			return j.openSubscribers(t)
		}
	case isTableOf(t, "auc_3g", "subscriber_id", "k"):
		take := j.sqlRows(osmoAuc3G, t, j.join)
		return func(values []sqldump.Value) error {
			j.keys = append(j.keys, osmoKeys{take, values})
			return checkCount(len(j.keys), values[0].Line)
		}
	}
	return nil
}

func (j *osmoJoin) openSubscribers(t sqldump.Table) sqldump.RowFunc {
	id := indexFold(t.Columns, "id")
	imsi := indexFold(t.Columns, "imsi")
	return func(values []sqldump.Value) error {
		line := values[imsi].Line
		if id < 0 || values[id].Data == "" {
			j.lostID = line
			return nil
		}
		if other, taken := j.imsis[values[id].Data]; taken && other.imsi.Data != values[imsi].Data {
			return &Error{Line: line, Name: "id", Err: fmt.Errorf("the subscriber on line %d has the same id", other.imsi.Line)}
		}
		j.imsis[values[id].Data] = osmoSubscriber{imsi: values[imsi]}
		return checkCount(len(j.imsis), line)
	}
}

func (j *osmoJoin) finish() error {
	if len(j.keys) == 0 {
		return nil
	}
	if j.lostID > 0 {
		return &Error{Line: j.lostID, Name: "id", Err: errExpression}
	}
	j.columns.note("imsi", IMSI)
	for _, k := range j.keys {
		if err := k.take(k.values); err != nil {
			return err
		}
	}
	for _, s := range j.imsis {
		if !s.hasAKA {
			j.passedOver++
		}
	}
	return nil
}

func (j *osmoJoin) join(r *row) error {
	id := r.cells[IMSI].text
	s, ok := j.imsis[id]
	if !ok {
		return r.refuse(IMSI, errors.New("no row of the table subscriber has this id; dump that table too"))
	}
	s.hasAKA = true
	j.imsis[id] = s
	r.cells[IMSI] = cell{text: s.imsi.Data, name: "imsi", line: s.imsi.Line}
	return j.emit(r)
}
