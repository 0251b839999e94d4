import os
from dataclasses import dataclass, replace
import numpy as np
from hearthgrid.coordination.messages import *
from hearthgrid.network.clearing import *
def P(k,d): return type(d)(os.environ.get(k,d))

@dataclass
class Market:
    now:int; opening:dict; typical_price:float; mismatch_penalty:float
@dataclass
class Deal:
    flows:object; gap:float; iterations:int; settling_rounds:int; messages:int
@dataclass
class St:
    z:object; lam:object; boost:object; size:object; r:object=None; cleared:object=None; x:object=None; cost:float=0; dz:object=None
class Coordinator:
    def __init__(s, network, ports, H, unit, max_it):
        s.cl=Clearing(network,ports,H,unit); s.ports=ports; s.max_it=max_it
        s.rows={}
        for i,(n,c) in enumerate(ports): s.rows[n]=slice(s.rows[n].start if n in s.rows else i,i+1)
        s.heat=np.array([c=='heat' for _,c in ports]); s.rel=None; s.com=None
    def rho(s,st): return (np.where(s.heat,P('KH',.1),P('KP',.2))*s.m.typical_price/st.size)[:,None]*st.boost
    def ask(s,ask,st,lam=None):
        w=s.rho(st); g=P('G',.01)*st.size; lam=st.lam if lam is None else lam
        rep=s.tr.exchange({n:Quote(ask,lam[r],st.z[r],w[r],g[r]) for n,r in s.rows.items()}); s.msg+=2*len(rep)
        s.costs=np.array([r.cost for r in rep.values()])
        return np.vstack([r.port_kw for r in rep.values()]), s.costs.sum(), np.abs(s.costs).sum()
    def it(s,ask,st):
        x,cost,S=s.ask(ask,st); w=s.rho(st); a=P('A',1.0); s.n+=1
        c=s.cl.clear(Offers(a*x+(1-a)*st.z,st.lam,w,P('G',.01)*st.size),s.m.now)
        r=x-c.trade_kw; dz=c.trade_kw-st.z
        pr=(np.abs(r)*np.maximum(np.abs(c.price),np.where(s.heat,.3,1)[:,None]*s.m.typical_price)).sum()/S; du=(w*np.abs(dz)*st.size[:,None]).sum()/S
        if st.r is not None:
            g=P('G',.01)*st.size[:,None]*P('GB',.3); M=P('M',3.)
            up=(np.abs(r)>M*np.abs(dz))&(np.abs(r)>g)&(r*st.r>0)
            dn=(np.abs(dz)>M*np.abs(r))&(np.abs(dz)>g)&(dz*st.dz>0)
            st.boost=np.clip(np.where(up,st.boost*P('U',1.5),np.where(dn,st.boost/P('D',1.5),st.boost**P('BK',.9))),P('BL',.2),1e4)
        st.r=r; st.dz=dz; st.z=c.trade_kw; st.lam=c.price; st.cleared=c; st.x=x; st.cost=cost
        st.est=cost+(c.price*-r).sum()
        size=np.sqrt((st.z**2).mean(1))
        for m in (s.heat,~s.heat):
            if m.any(): size[m]=np.maximum(size[m],max(np.median(size[m]),.05))
        st.size=st.size**.7*size**.3
        if P('V',0): print(ask.name,s.n,'%.4f est %.4f pr %.5f du %.5f'%(cost,st.est,pr,du),st.boost.max().round(1),st.boost.min().round(2))
        return max(pr,du*P('DW',1.))
    def run(s,ask,st,n,tol):
        for _ in range(n):
            if s.it(ask,st)<tol: return True
        return False
    def shift(s,st,H):
        k=np.minimum(np.arange(H)+1,st.z.shape[1]-1)
        return St(st.z[:,k],st.lam[:,k],st.boost[:,k],st.size)
    def negotiate(s,tr,m):
        s.tr,s.m,s.n,s.msg=tr,m,0,0
        lam=np.array([m.opening[c] for _,c in s.ports]); H=lam.shape[1]
        cold=s.rel is None
        rel=s.rel=St(0*lam,lam,0*lam+1,np.ones(len(lam))) if cold else s.shift(s.rel,H)
        s.run(Ask.RELAX,rel,P('NR',100) if cold else P('WR',4),P('TR',1e-3))
        bound=s.ask(Ask.BOUND,rel)[1]-s.cl.best_profit(rel.cleared.node_price)
        st=replace(rel) if cold or P('FR',0) else s.shift(s.com,H)
        if cold:
            for k in range(P('NC',5)):
                s.it(Ask.COMMIT,st); s.run(Ask.ADJUST,st,P('NA',5),P('TA',1e-3))
            s.run(Ask.ADJUST,st,P('NF',60),P('TA',1e-3))
        else:
            s.run(Ask.ADJUST,st,P('W0',2),P('TW',3e-3))
            for k in range(P('WC',1)):
                s.it(Ask.COMMIT,st); s.run(Ask.ADJUST,st,P('WA',12),P('TW',3e-3))
        s.com=replace(st)
        w=s.rho(st); rounds=0; c=st.cleared
        while True:
            st.z=c.trade_kw
            x,cost,_=s.ask(Ask.SETTLE,st); rounds+=1
            off=np.abs(x-st.z)>1e-7
            if P('V',0): print('settle',cost,np.abs(x-st.z).sum(),off.sum())
            if not off.any() or rounds>=P('NS',12): break
            w=np.where(off,np.minimum(w*1e3,s.rho(st)*1e9),w)
            c=s.cl.clear(Offers(x,0*x,w,P('G',.01)*st.size),m.now)
        mis=np.abs(x-st.z); s.mis=mis.sum()
        return Deal(s.cl.flows(c),max(0,cost-bound+(mis*(mis>1e-7)).sum()*m.mismatch_penalty*P('MP',0)),s.n,rounds,s.msg)
