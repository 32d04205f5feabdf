package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/keyfile"
	"example.com/gbau/internal/file/text"
)

// keyFlags is KEYS: one subscriber's keys on the command line or in the environment, or a key file.
// The keys are plain strings until they are used, as the flag parser would quote a wrong one.
type keyFlags struct {
	k, op, opc, file      string
	algorithm             aka.Algorithm
	resLength, iterations int
}

var errNoKeys = errors.New("the subscriber's keys are needed: give --k with --opc or --op (or set GBAU_K with GBAU_OPC or GBAU_OP), or --keys FILE")

func addKeyFlags(cmd *cobra.Command) *keyFlags {
	f := addKeyDefaultFlags(cmd)
	cmd.Flags().StringVar(&f.k, "k", "", "the subscriber's key K, in `HEX` (or set GBAU_K)")
	cmd.Flags().StringVar(&f.file, "keys", "", "key `FILE` in which to look the subscriber up")
	cmd.MarkFlagsMutuallyExclusive("k", "keys")
	return f
}

// addKeyDefaultFlags adds only the flags that fill in what a key file leaves out.
func addKeyDefaultFlags(cmd *cobra.Command) *keyFlags {
	f := new(keyFlags)
	flags := cmd.Flags()
	flags.StringVar(&f.opc, "opc", "", "OPc, or TUAK's TOPc, in `HEX` (or set GBAU_OPC)")
	flags.StringVar(&f.op, "op", "", "OP, or TUAK's TOP, in `HEX` (or set GBAU_OP)")
	flags.TextVar(&f.algorithm, "algorithm", aka.Milenage, "`NAME` of the algorithm: milenage, tuak or xor")
	flags.IntVar(&f.resLength, "res-length", 0, "length of RES in `BYTES` (default 8; 16 for xor)")
	flags.IntVar(&f.iterations, "iterations", 0, "TUAK's Keccak iterations `N` (default 1)")
	cmd.MarkFlagsMutuallyExclusive("op", "opc")
	return f
}

// given reports whether the user gave keys, or some of them, for a command that can do without.
func (f *keyFlags) given() bool {
	return f.k != "" || f.op != "" || f.opc != "" || f.file != "" || os.Getenv("GBAU_K") != ""
}

// params returns the keys of the flags and the environment as given, unchecked and perhaps incomplete.
func (f *keyFlags) params() (aka.Params, error) {
	p := aka.Params{Algorithm: f.algorithm, RESLength: f.resLength, Iterations: f.iterations}
	for _, key := range []struct {
		into                 *[]byte
		flag, value, env     string
		environmentOverruled bool
	}{
		{&p.K, "--k", f.k, "GBAU_K", f.k != "" || f.file != ""},
		{&p.OP, "--op", f.op, "GBAU_OP", f.op != "" || f.opc != ""},
		{&p.OPc, "--opc", f.opc, "GBAU_OPC", f.op != "" || f.opc != ""},
	} {
		name, value := key.flag, key.value
		if !key.environmentOverruled {
			name, value = key.env, os.Getenv(key.env)
		}
		if value == "" {
			continue
		}
		var err error
		if *key.into, err = text.ParseHex(value); err != nil {
			return p, badInput(fmt.Errorf("%s: %w", name, err))
		}
	}
	if p.OP != nil && p.OPc != nil {
		return p, badInput(errors.New("both GBAU_OP and GBAU_OPC are set; unset one"))
	}
	return p, nil
}

// fileDefaults returns what fills in the rows of a key file. An OPc belongs to one K, so one that
// stands beside GBAU_K in the environment is not lent to other subscribers.
func (f *keyFlags) fileDefaults() (aka.Params, error) {
	p, err := f.params()
	if f.opc == "" && os.Getenv("GBAU_K") != "" {
		p.OPc = nil
	}
	return p, err
}

// lookup returns the subscriber's keys. From --keys it is the row with that IMSI or else ICCID
// (with neither, the only row), and Given says what else the row holds, such as an SQN.
func (f *keyFlags) lookup(imsi gba.IMSI, iccid string) (keyfile.Record, error) {
	if f.file != "" {
		return f.findInFile(imsi, iccid)
	}
	p, err := f.params()
	if err != nil {
		return keyfile.Record{}, err
	}
	if p.K == nil {
		return keyfile.Record{}, badInput(errNoKeys)
	}
	keys, err := aka.NewKeys(p)
	return keyfile.Record{IMSI: imsi, ICCID: iccid, Keys: keys, OP: p.OP, AMF: keyfile.DefaultAMF}, badInput(err)
}

func (f *keyFlags) findInFile(imsi gba.IMSI, iccid string) (keyfile.Record, error) {
	defaults, err := f.fileDefaults()
	if err != nil {
		return keyfile.Record{}, err
	}
	file, err := os.Open(f.file)
	if err != nil {
		return keyfile.Record{}, badInput(fmt.Errorf("--keys: %w", err))
	}
	defer file.Close()
	record, err := keyfile.NewReader(file, defaults).Find(imsi, iccid)
	if err != nil {
		return record, badInput(fmt.Errorf("%s: %w", f.file, err))
	}
	return record, nil
}

// keys is lookup for a command that needs only the keys.
func (f *keyFlags) keys(imsi gba.IMSI, iccid string) (aka.Keys, error) {
	record, err := f.lookup(imsi, iccid)
	return record.Keys, err
}

type sqnValue aka.SQN

func addSQNFlag(cmd *cobra.Command, sqn *aka.SQN, usage string) {
	cmd.Flags().Var((*sqnValue)(sqn), "sqn", cmp.Or(usage, "the highest SQN already used")+", in decimal or in hex with 0x")
}

func (v *sqnValue) Type() string   { return "N" }
func (v *sqnValue) String() string { return strconv.FormatUint(uint64(*v), 10) }

func (v *sqnValue) Set(s string) error {
	sqn, err := aka.ParseSQN(s)
	*v = sqnValue(sqn)
	return err
}

type amfValue aka.AMF

// addAMFFlag also sets amf to the default.
func addAMFFlag(cmd *cobra.Command, amf *aka.AMF) {
	*amf = keyfile.DefaultAMF
	cmd.Flags().Var((*amfValue)(amf), "amf", "the authentication management field, two bytes")
}

func (v *amfValue) Type() string       { return "HEX" }
func (v *amfValue) String() string     { return text.Hex(v[:]).String() }
func (v *amfValue) Set(s string) error { return text.ParseHexInto(v[:], s) }
